# The fuzzer of control messages links the generated protobuf code that venusd was built with.
$(BUILD)/fuzz/control_fuzzer: export LIBRARY_PATH = $(BUILD)/venusd/control
