roamfs_unit_test(afs roamfs_afs)
