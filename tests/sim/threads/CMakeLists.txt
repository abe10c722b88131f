# Whatever links this has one real thread, and its locks wait in the Scheduler.
roamfs_library(roamfs_sim_threads roamfs_model)
target_link_options(roamfs_sim_threads INTERFACE LINKER:--wrap=pthread_self)
