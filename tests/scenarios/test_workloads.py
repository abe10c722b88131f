"""Real programs, connected and offline. Then the stock client must see what the laptop saw."""

import pytest

pytestmark = pytest.mark.long_in_guest

# Each checks its own results, and prints nothing but the output given here.
GIT = """
git init -q origin; cd origin
for n in 1 2 3; do seq $n 200 >file$n; git add .; git commit -qm "Commit $n"; done
cd ..; git clone -q origin clone; cd clone
git checkout -qb topic HEAD~1
echo topic >topic; git add topic; git commit -qm Topic
git rebase -q main
git gc -q --prune=now
git fsck --strict; git status --porcelain; git log --format=%s
""", "Topic\nCommit 3\nCommit 2\nCommit 1\n"

PARALLEL_BUILD = """
for n in 1 2 3; do echo "int f$n(void) { return $n; }" >f$n.c; done
echo 'int f1(void), f2(void), f3(void); int main(void) { return f1() + f2() + f3(); }' >main.c
echo 'sum: main.o lib.a; $(CC) -o $@ $^' >Makefile
echo 'lib.a: f1.o f2.o f3.o; ar rcs $@ $^' >>Makefile
make -s -j4
make -q sum
./sum || echo $?
""", "6\n"

SAMPLE_TREE = """
mkdir -p /disk/local/tree; cd /disk/local/tree
cp -r /usr/include/linux/usb /usr/include/linux/can .
ln usb/ch9.h usb/linked.h; ln -s usb/ch9.h link; : >empty; mkdir hollow
chmod 755 can/raw.h; chmod 444 can/gw.h
find . -exec touch -h -d @1600000000 {} +
cd "$OLDPWD"
"""

TAR = SAMPLE_TREE + """
tar -C /disk/local -czf tree.tgz tree
tar -xzf tree.tgz
tar -dzf tree.tgz
diff -r /disk/local/tree tree
stat -c %h tree/usb/linked.h
""", "2\n"

RSYNC = SAMPLE_TREE + """
rsync -aH /disk/local/tree .
echo more >>/disk/local/tree/usb/cdc.h; rm /disk/local/tree/can/bcm.h
rsync -aH --delete /disk/local/tree .
diff -r /disk/local/tree tree
rsync -aH --delete --omit-dir-times --omit-link-times --checksum --dry-run -i /disk/local/tree .
""", ""

VIM = """
seq 3 >notes
for backupcopy in no yes; do
    vim -u NONE -N -es -c "set swapfile updatecount=1 backup backupcopy=$backupcopy fsync" \\
        -c "normal Gosaved with $backupcopy" -c wq notes
done
cat notes; ls -A
""", "1\n2\n3\nsaved with no\nsaved with yes\nnotes\nnotes~\n"

SQLITE = """
for mode in delete wal; do
    sqlite3 $mode.db "pragma journal_mode=$mode; create table t(n integer primary key, pad)"
    for writer in 1 2; do
        sqlite3 -cmd '.timeout 200000' $mode.db \\
            'insert into t(pad) select randomblob(300) from generate_series(1, 500);
             insert into t(pad) values (1)' &
    done
    wait
    sqlite3 $mode.db 'delete from t where n % 2; vacuum;
                      pragma integrity_check; select count(*) from t'
done
""", "delete\nok\n501\nwal\nok\n501\n"

FIO = """
fio --output=/disk/local/fio.log --size=2m --verify=crc32c --verify_fatal=1 --verify_state_save=0 \\
    --name=mapped --ioengine=mmap --rw=randwrite --bs=4k \\
    --name=plain --ioengine=psync --rw=randwrite --bsrange=512-32k --fsync=32
stat -c %s mapped.0.0
""", "2097152\n"

WORKLOADS = {"git": GIT, "build": PARALLEL_BUILD, "tar": TAR, "rsync": RSYNC, "vim": VIM,
             "sqlite": SQLITE, "fio": FIO}

# From stress-ng's file system class, those that need no xattrs, device nodes or ioctls.
STRESSORS = """
access chdir chmod copy-file dentry dir dirdeep dirmany dup fallocate fcntl filename flock fpunch
fstat getdent hdd io iomix lease link locka lockf lockofd open rename symlink sync-file touch utime
""".split()


@pytest.fixture(params=["connected", "offline"])
def run_and_compare(request, laptop, colleague):
    def run(script):
        assert laptop.listdir() == []
        if request.param == "offline":
            laptop.go_offline()
        process = laptop.run(script)
        seen = laptop.tree(digest=True, metadata=True)
        if request.param == "offline":
            assert colleague.listdir() == []
            laptop.go_online()
            assert laptop.tree(digest=True, metadata=True) == seen
        else:
            laptop.afs("sync")  # The last release of a mapped file is not waited for.
        assert colleague.tree(digest=True, metadata=True) == seen
        return process

    return run


@pytest.mark.parametrize("name", [
    pytest.param(name, marks=[pytest.mark.long] if name == "rsync" else []) for name in WORKLOADS])
def test_workload(run_and_compare, name):
    script, expected = WORKLOADS[name]
    assert run_and_compare(script).output == expected


@pytest.mark.long
@pytest.mark.parametrize("stressor", STRESSORS)
def test_stress_ng(run_and_compare, stressor):
    report = run_and_compare(
        f"echo kept >witness; stress-ng --{stressor} 2 --timeout 2 --verify --temp-path . "
        "--hdd-bytes 4m --iomix-bytes 4m --fallocate-bytes 4m --sync-file-bytes 4m "
        "--copy-file-bytes 128m --dirdeep-inodes 200 --dirmany-bytes 0 --chdir-dirs 64 "
        "--dir-dirs 64 --dentries 64; cat witness").output
    assert "successful run completed" in report and "unsuccessful" not in report
    assert report.count("kept") == 1
