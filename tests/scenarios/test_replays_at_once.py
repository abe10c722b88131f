"""Laptops that come back at the same moment."""

import pytest

pytestmark = pytest.mark.long_in_guest

FILES = 100

# The ways in which programs change a file. Each has the new content in `text`.
WAYS = {
    "in place": "open(name, 'w').write(text)",
    "by rename": "open(name + '.' + text, 'w').write(text); os.rename(name + '.' + text, name)",
    "anew": "os.remove(name); open(name, 'w').write(text)",
}


def come_back(laptops, colleague, rtts, names_of):
    """Each changes its files in a way of its own. Returns the contents, and the exit statuses."""
    # Half of the files are another user's, and so are stored in place.
    for first, maker in enumerate((laptops[0], colleague)):
        maker.write_tree({f"f{number}": "old" for number in range(FILES)
                          if number // 10 % 2 == first})
    written = set()
    for laptop in laptops:
        laptop.tree()
        laptop.afs("disconnect")
    for index, (laptop, way) in enumerate(zip(laptops, WAYS.values())):
        texts = {name: f"{index}-{name}" for name in names_of(index)}
        laptop.python(f"for name, text in texts.items(): {way}", texts=texts)
        written |= set(texts.values())
    for laptop, rtt in zip(laptops, rtts):
        if rtt:
            laptop.link.shape(rtt_ms=rtt)
    replays = [laptop.spawn(["afs", "reconnect"]) for laptop in laptops]
    statuses = [replay.wait().returncode for replay in replays]

    tree = colleague.tree()
    assert {data.decode() for data in tree.values()} == written
    assert len(tree) == len(written), "a hidden name or a needless copy is left"
    for laptop in laptops:
        kinds = {one["kind"] for one in laptop.afs_json("conflicts")["conflicts"]}
        assert "overwrote" not in kinds
        laptop.link.unshape()
        assert laptop.tree() == tree
    return statuses


LINKS = [pytest.param(rtts, id="-".join(map(str, rtts)), marks=[pytest.mark.long] * (index > 1))
         for index, rtts in enumerate([(0, 0), (50, 0, 50), (50, 50), (0, 50), (0, 0, 0),
                                       (50, 50, 50)])]


@pytest.fixture
def laptops(laptop, new_laptop, rtts):
    return [laptop, *(new_laptop() for _ in rtts[1:])]


@pytest.mark.parametrize("rtts", LINKS)
def test_overlapping_work_is_all_kept(laptops, colleague, rtts):
    statuses = come_back(laptops, colleague, rtts, lambda _: [f"f{n}" for n in range(FILES)])
    assert set(statuses) <= {0, 3} and 3 in statuses


@pytest.mark.parametrize("rtts", LINKS)
def test_disjoint_work_gives_no_report(laptops, colleague, rtts):
    count = len(laptops)
    statuses = come_back(laptops, colleague, rtts,
                         lambda index: [f"f{n}" for n in range(index, FILES, count)])
    assert statuses == [0] * count
