"""A replay that is cut at any one RPC still ends with the same tree, and with no conflict."""

import itertools

import pytest
from cuts import FAULTS, cut_replay, finish_replay, start_with_faults

BEFORE = """
mkdir from to empty moving
for name in edited cut removed rewritten renamed replaced replacing changed linked from/moved; do
    echo "old $name" >$name
done
ln linked linked.too
touch -d 2001-01-01 * from/*
"""

# Every kind of record, on objects that the server has and on new ones.
OFFLINE = """
echo created >new
mkdir made
echo inside >made/inside
ln -s new symlink
ln changed hard.link
echo more >>edited
truncate -s 3 cut
echo "stored in place" >linked
rm removed rewritten
echo anew >rewritten
rmdir empty
mv renamed renamed.now
mv replacing replaced
mv from/moved to
mv moving made
chmod 600 changed
touch -d 2002-02-02 changed
"""

# These keep their names throughout, so the server must always have one of their two contents.
OLD_OR_NEW = ["edited", "cut", "replaced", "rewritten"]


class Trips:
    """Makes the same trip again and again, each time in a new directory."""

    def __init__(self, laptop, colleague, volume, width):
        self.laptop, self.colleague, self.root = laptop, colleague, volume.path
        self.numbers = itertools.count()
        laptop.run(BEFORE, cwd="/disk/local")
        self.old = laptop.tree("/disk/local")
        laptop.run(OFFLINE, cwd="/disk/local")
        self.new = laptop.tree("/disk/local")
        start_with_faults(laptop, "--replay-width", width)

    def make(self, fault, call):
        """Returns False if the replay had fewer calls, and so met no fault."""
        laptop = self.laptop
        place = f"{self.root}/{next(self.numbers)}"
        laptop.run(f"mkdir {place}; cd {place}\n{BEFORE}\nafs disconnect\n{OFFLINE}")
        expected = laptop.tree(place, metadata=True)

        def check_cut(first, struck):
            assert first.returncode == 0 or (struck and first.returncode == 1), first
            for name in OLD_OR_NEW:
                found = self.colleague.read_bytes(f"{place}/{name}")
                assert found in (self.old[name], self.new[name])

        struck = cut_replay(laptop, "reconnect", fault, call, check_cut)
        finish_replay(laptop).check()
        assert laptop.afs_json("conflicts")["conflicts"] == []

        context = f"after {fault} at call {call}"
        assert self.colleague.tree(place, metadata=True) == expected, context
        assert laptop.tree(place, metadata=True) == expected, context
        assert laptop.tree(place) == self.new, context
        return struck


@pytest.mark.only("fuse")
def test_a_few_rpcs(bare_laptop, colleague, volume):
    trips = Trips(bare_laptop, colleague, volume, width=1)
    for fault, call in zip(FAULTS, (5, 12, 19, 26)):
        assert trips.make(fault, call)


@pytest.mark.long
@pytest.mark.only("fuse")
@pytest.mark.parametrize("width", [1, 64])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_rpc_in_turn(bare_laptop, colleague, volume, fault, width):
    trips = Trips(bare_laptop, colleague, volume, width)
    calls = next(call for call in itertools.count() if not trips.make(fault, call + 1))
    print(f"{fault} at each of {calls} calls")
    assert calls >= len(OFFLINE.strip().splitlines())
