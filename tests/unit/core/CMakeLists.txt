roamfs_unit_test(core roamfs_laptop roamfs_os)
