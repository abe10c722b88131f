"""The real server keeps the contract that unit_contract holds the model server to."""

import re

import pytest


class Administrator:
    """Serves the requests of tests/contract/site.h."""

    def __init__(self, cell, shared):
        self.cell, self.shared = cell, shared
        self.volume = self.dump = None

    def serve(self, request):
        if request == "share":
            return self.shared.name
        if request == "create":
            self.volume = self.cell.new_volume()
        elif request == "back-up":
            self.dump = self.volume.dump()
        elif request == "restore":
            self.volume.restore(self.dump)
        else:
            {"limit": lambda: self.volume.set_quota(100), "remove": self.volume.remove,
             "release": lambda: self.volume.release(self.cell.server)}[request]()
        return self.volume.name


@pytest.mark.only("fuse")
def test_the_real_server_keeps_the_remote_contract(bare_laptop, cell, volume, count_cases):
    for user in ("alice", "bob", "admin"):
        bare_laptop.run(f"cat >/tmp/keytab; kinit -c /tmp/{user}.ticket -kt /tmp/keytab {user}",
                        input=cell.keytabs[user])
    administrator = Administrator(cell, volume)
    tests = bare_laptop.spawn(["contract_afs"])
    served = 0
    while requests := tests.until(lambda: re.findall(r"administer: (.*)\n", tests.stdout)[served:],
                                  "a request or the end"):
        tests.send(administrator.serve(requests[0]) + "\n")
        served += 1
    count_cases(tests.returncode, tests.output)
