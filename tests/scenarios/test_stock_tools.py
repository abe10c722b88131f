"""Debian's own aklog, tokens, unlog, pagsh, fs, pts and vos, through the module."""

import pytest

pytestmark = pytest.mark.only("kmod")


def fs(laptop, *arguments, **how):
    return laptop.run(["fs", *arguments], **how).output


def test_aklog_tokens_and_unlog(laptop, cell, colleague):
    laptop.run("unlog")
    assert laptop.afs_json("tokens", cwd="/")["tokens"] == []
    assert "AFS ID" not in laptop.run("tokens", cwd="/").stdout
    laptop.run("aklog", cwd="/")
    assert f"User's (AFS ID 2001) rxkad tokens for {cell.name} [Expires" in laptop.run(
        "tokens").stdout
    assert laptop.afs_json("tokens")["tokens"][0]["user"] == "alice"
    assert "AFS ID" not in laptop.run("tokens", user="bob", cwd="/").stdout
    laptop.run("aklog -force -noprdb; echo sent >note")
    assert colleague.read("note") == "sent\n"


@pytest.mark.long
def test_pts_and_vos_use_the_token(laptop, cell, volume):
    group = f"alice:{volume.name}"
    laptop.run(["pts", "creategroup", group])
    assert "creator: alice" in cell.pts("examine", group)
    quota = ["vos", "setfields", volume.name, "-maxquota", 4321]
    assert laptop.run(quota, check=False).returncode != 0
    laptop.login("admin")
    cell.server.write("/etc/openafs/server/UserList", "admin\n")
    laptop.run(quota, user="admin", cwd="/")
    assert fs(laptop, "listquota").splitlines()[1].split()[:2] == [volume.name, "4321"]


def test_a_pag_has_tokens_of_its_own(laptop, volume):
    laptop.write("note", "secret")
    inside = laptop.run(["pagsh.openafs", "-c", f"""
        cat {volume.path}/note || echo denied
        aklog && cat {volume.path}/note && echo
        unlog
        cat {volume.path}/note || echo denied"""], cwd="/")
    assert inside.stdout.split() == ["denied", "secret", "denied"]
    laptop.write("note", "the token outside is still there")
    assert laptop.afs_json("status")["pending"]["changes"] == 0


@pytest.mark.long
def test_pam_afs_session_makes_a_pag_with_a_token(laptop, volume):
    laptop.write("note", "secret")
    laptop.afs("logout")
    with laptop.interpreter(user="root") as login:
        login("""
            import ctypes, subprocess
            os.makedirs("/run/pam", exist_ok=True)
            with open("/run/pam/login", "w") as file:
                file.write("session required /usr/lib/x86_64-linux-gnu/security/"
                           "pam_afs_session.so always_aklog\\n")
            pam, handle = ctypes.CDLL("libpam.so.0"), ctypes.c_void_p()
            no_conversation = (ctypes.c_void_p * 2)()
            assert pam.pam_start_confdir(b"login", b"alice", no_conversation, b"/run/pam",
                                         ctypes.byref(handle)) == 0
            def read():
                return subprocess.run(["cat", path], user="alice", capture_output=True).stdout
            """, path=f"{volume.path}/note")
        assert login("pam.pam_open_session(handle, 0), read()") == (0, b"secret")
        with pytest.raises(PermissionError):
            laptop.read("note")
        assert login("pam.pam_close_session(handle, 0), read()") == (0, b"")


def test_fs_describes_a_file(laptop, cell, volume):
    laptop.write("note", "")
    fid = "{}.{}.{}".format(*volume.fid("note"))
    assert fs(laptop, "getfid", "note") == f"File note ({fid}) located in cell {cell.name}\n"
    assert f"vid = {volume.id} named {volume.name}\nCurrent disk quota is unlimited" in fs(
        laptop, "examine", "note")
    assert fs(laptop, "whereis", "note").split()[-1] == cell.server.name
    assert fs(laptop, "whichcell") == f"File . lives in cell '{cell.name}'\n"
    assert fs(laptop, "wscell") == f"This workstation belongs to cell '{cell.name}'\n"
    assert "not in AFS" in fs(laptop, "whichcell", "/disk/local", check=False)
    assert "not supported" in fs(laptop, "getserverprefs", check=False)


def test_fs_reads_and_sets_access_lists(laptop, volume):
    laptop.write("note", "for bob")
    laptop.login("bob")
    fs(laptop, "setacl", ".", "bob", "read")
    assert laptop.read("note", "bob") == "for bob"
    fs(laptop, "setacl", ".", "bob", "r", "-negative")
    assert (volume.acl()["bob"], volume.acl()["-bob"]) == ("rl", "r")
    assert fs(laptop, "listacl").endswith("Negative rights:\n  bob r\n")
    with pytest.raises(PermissionError):
        laptop.read("note", "bob")
    assert "required access rights" in fs(laptop, "setacl", ".", "bob", "all", user="bob",
                                          check=False)


def test_fs_makes_lists_and_removes_mount_points(laptop, colleague, cell):
    inner = cell.new_volume()
    fs(laptop, "mkmount", "inner", inner.name)
    laptop.write("inner/note", "inside")
    assert colleague.read("inner/note") == "inside"
    assert fs(laptop, "lsmount", "inner").endswith(f"mount point for volume '#{inner.name}'\n")
    assert "not a mount point" in fs(laptop, "lsmount", "inner/note", check=False)
    fs(laptop, "rmmount", "inner")
    assert not laptop.exists("inner")
    assert colleague.listdir() == []
    assert laptop.read(f"{inner.path}/note") == "inside"


def test_fs_flush_fetches_again_but_never_drops_unsent_work(laptop, colleague, cell):
    laptop.write_tree({"clean": "old", "edited": "old"})
    laptop.afs("disconnect", "--fetch-only")
    laptop.write_tree({"edited": "new", "made": "new"})
    expected = {"clean": b"old", "edited": b"new", "made": b"new"}
    for command in ("fs flush clean edited made", "fs flushvolume"):
        with cell.server.audit(laptop) as served:
            laptop.run(command)
            assert laptop.tree() == expected
        assert "FchData" in {call.name for call in served}
    laptop.afs("disconnect")
    assert "Network is down" in fs(laptop, "flushvolume", check=False)
    assert laptop.tree() == expected
    laptop.afs("reconnect")
    assert colleague.tree() == expected


@pytest.mark.long
def test_fs_discon_changes_the_mode_for_root_alone(laptop, colleague):
    laptop.listdir()
    assert "required rights" in fs(laptop, "discon", "offline", user="bob", cwd="/")
    assert fs(laptop, "discon", "offline", user="root") == 'Discon mode is now "offline"\n'
    assert laptop.afs_json("status")["mode"] == "disconnected"
    laptop.write("note", "new")
    assert colleague.tree() == {}
    assert '"online"' in fs(laptop, "discon", "online", "-force", user="root")
    assert colleague.tree() == {"note": b"new"}


@pytest.mark.long
def test_fs_sysname_changes_what_at_sys_means(laptop):
    laptop.write_tree({"one/name": "one", "two/name": "two"})
    for name in ("one", "two"):
        fs(laptop, "sysname", "-newsys", "none", name, user="root")
        assert laptop.read("@sys/name") == name
    assert "required rights" in fs(laptop, "sysname", "one", check=False)
    assert fs(laptop, "sysname") == "Current sysname list is 'none' 'two'\n"


@pytest.mark.long
def test_fs_checkservers_names_a_silent_server(laptop, cell):
    laptop.listdir()
    assert fs(laptop, "checkservers") == "All servers are running.\n"
    laptop.link.black_hole(cell.server)
    assert cell.server.name in fs(laptop, "checkservers", cwd="/", check=False)
    laptop.link.restore()
    assert fs(laptop, "checkservers", cwd="/") == "All servers are running.\n"
