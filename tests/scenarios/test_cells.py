"""The name space: cells, aliases, DNS, mount points and @sys."""

import errno
import re

import pytest

from lab.support import unpacked

pytestmark = pytest.mark.long_in_guest

CONFIG = "/disk/local/openafs"

# Answers from `records`, by name and type, and says "no such name" to the rest.
DNS_SERVER = r"""
import socket, struct, threading
def encode(name):
    return b"".join(bytes([len(label)]) + label.encode() for label in name.split(".")) + b"\0"
records = {(encode(name), kind): fixed + (encode(host) if host else b"")
           for name, kind, fixed, host in zone}
asked = []
port = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
port.bind(("", 53))
def serve():
    while True:
        query, client = port.recvfrom(512)
        end = query.index(b"\0", 12) + 1
        name, kind = query[12:end], int.from_bytes(query[end:end + 2], "big")
        asked.append(name)
        data = records.get((name, kind))
        reply = query[:2] + struct.pack(">5H", 0x8580 if data else 0x8583, 1, bool(data), 0, 0)
        reply += query[12:end + 4]
        if data:
            reply += struct.pack(">3HIH", 0xc00c, kind, 1, 3600, len(data)) + data
        port.sendto(reply, client)
threading.Thread(target=serve, daemon=True).start()
"""


def start_with(laptop, **files):
    laptop.write_tree({f"{CONFIG}/{name}": text for name, text in files.items()}, user="root")
    laptop.start("--config-dir", CONFIG)


def error_of(action, *arguments):
    with pytest.raises(OSError) as caught:
        action(*arguments)
    return caught.value.errno


def test_two_cells_have_their_own_tokens_and_mount_each_other(lab, new_laptop, frontend, volume):
    other = lab.second_cell
    theirs = other.new_volume()
    volume.make_mount_points({"abroad": f"#{other.name}:{theirs.name}"})
    laptop = new_laptop(frontend)
    assert error_of(laptop.listdir, "abroad") == errno.EACCES

    laptop.login(cell=other)
    laptop.write("abroad/letter", "hello")
    laptop.write("letter", "at home")
    assert laptop.read(f"{theirs.path}/letter") == "hello"
    assert theirs.fid("letter")[0] == theirs.id
    assert [token["cell"] for token in laptop.afs_json("tokens")["tokens"]] == [
        lab.cell.name, other.name]

    laptop.afs("logout", other.name)
    assert error_of(laptop.read, "abroad/letter") == errno.EACCES
    assert laptop.read("letter") == "at home"


def test_debians_cell_list_loads_whole_and_listing_it_contacts_no_one(bare_laptop, cell):
    listed = next(unpacked("cell").rglob("usr/share/openafs/CellServDB")).read_text("latin-1")
    cells = {line[1:].split()[0].lower() for line in listed.splitlines() if line.startswith(">")}
    assert len(cells) > 100
    # Real cells are never aimed at, and a packet for the lab's server would be seen.
    listed = re.sub(r"\d+\.\d+\.\d+\.\d+", cell.server.address, listed)
    laptop = bare_laptop
    with laptop.link.silence():
        start_with(laptop, CellServDB=listed)
        assert laptop.listdir("/afs") == sorted(cells | {f".{name}" for name in cells})
        laptop.run("ls -l --color=always /afs")
    status = laptop.afs_json("status")
    assert (status["problems"], status["servers"], status["rpc_calls"]) == ([], [], {})


def test_untidy_cell_files_work_and_a_mistake_is_named(bare_laptop, cell):
    laptop = bare_laptop
    start_with(laptop, ThisCell=f"\ufeff{cell.name.upper()} \r\n",
               CellAlias=f"\r\n{cell.name.upper()}\tLab",
               CellServDB=f"\ufeff>bad.test\r\n192.0.2.999\r\n\r\n>{cell.name.upper()}\t#Lab\r\n"
                          f"\t{cell.server.address}")
    laptop.login()
    assert laptop.run("readlink /afs/lab /afs/.lab").stdout == f"{cell.name}\n.{cell.name}\n"
    assert laptop.listdir("/afs/lab") == laptop.listdir("/afs/.lab") == ["vol"]
    [problem] = laptop.afs_json("status")["problems"]
    assert f"{CONFIG}/CellServDB:2: '192.0.2.999' is not an IPv4 address; write" in problem


@pytest.mark.parametrize("kind", ["SRV", "AFSDB"])
def test_a_cell_is_found_in_dns_and_stays_known_offline(bare_laptop, cell, volume, kind):
    laptop = bare_laptop
    host = f"db.{cell.name}"
    zone = [(host, 1, bytes(map(int, cell.server.address.split("."))), ""),
            (f"_afs3-vlserver._udp.{cell.name}", 33, b"\0\0\0\0\x1b\x5b", host) if kind == "SRV"
            else (cell.name, 18, b"\0\1", host)]
    laptop.write_tree({"/etc/resolv.conf": f"nameserver {cell.server.address}\n",
                       "/etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files dns\n"},
                      user="root")
    with cell.server.interpreter() as dns:
        dns(DNS_SERVER, zone=zone)
        start_with(laptop, CellServDB="")
        assert laptop.listdir("/afs") == []
        assert not laptop.exists("/afs/.git") and not laptop.exists("/afs/Makefile")
        assert dns("asked") == []
        assert not laptop.exists("/afs/missing.test")

        laptop.login(cell=cell)
        laptop.write(f"{volume.path}/note", "one")
        assert cell.name in laptop.listdir("/afs")
        laptop.afs("disconnect")
        with laptop.link.silence():
            laptop.restart()
            laptop.write(f"{volume.path}/note", laptop.read(f"{volume.path}/note") + " two")
        laptop.afs("reconnect")
    assert cell.colleague.read(f"{volume.path}/note") == "one two"


def test_mount_points_choose_replicas_backups_and_read_write_volumes(laptop, colleague, cell,
                                                                     volume):
    inner = cell.new_volume()
    volume.make_mount_points({"plain": f"#{inner.name}", "writable": f"%{inner.name}",
                              "replica": f"#{volume.name}.readonly",
                              "backup": f"#{volume.name}.backup", "nowhere": "#no.such.volume"})
    colleague.write(f"{inner.path}/state", "released")
    colleague.write("state", "backed up")
    cell.vos("backup", volume.name)
    for each in (inner, volume):
        each.release(cell.server)
    laptop.write("plain/state", "current")
    laptop.write("state", "current")

    assert laptop.read("replica/plain/state") == "released"
    assert laptop.read("replica/writable/state") == "current"
    assert laptop.read("backup/state") == "backed up"
    assert error_of(laptop.write, "replica/plain/state", "") == errno.EROFS
    assert error_of(laptop.write, "backup/new", "") == errno.EROFS
    assert error_of(laptop.listdir, "backup/backup") == errno.ENODEV
    assert error_of(laptop.listdir, "nowhere") == errno.ENODEV
    assert laptop.stat("plain/..").st_ino == laptop.stat(".").st_ino
    assert laptop.python("""
        try:
            os.rename("state", "plain/moved")
        except OSError as error:
            refused = error.errno
        refused""") == errno.EXDEV


def test_at_sys_takes_the_first_name_that_exists(bare_laptop, colleague, volume):
    colleague.write_tree({"second/tool": "2", "third/tool": "3", "lib.third": "lib"})
    volume.symlink("bin", "@sys")
    laptop = bare_laptop
    laptop.start("--sys-names", "first,second,third")
    laptop.login()
    laptop.cwd = volume.path
    assert (laptop.read("bin/tool"), laptop.read("lib.@sys")) == ("2", "lib")
    assert not laptop.exists("other.@sys")
    colleague.write_tree({"first/tool": "1"})
    assert laptop.read("bin/tool") == "1"
    laptop.afs("disconnect")
    assert laptop.read("@sys/tool") == "1"
