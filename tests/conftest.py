pytest_plugins = ["lab.fixtures", "lab.tally"]
