"""`make bench`: RoamFS beside its peers. See Documentation/performance.md."""
