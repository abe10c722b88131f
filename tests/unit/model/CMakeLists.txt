roamfs_unit_test(model roamfs_model)
