# Cross-compiles the core for aarch64, and compares it under emulation with the x86-64 wheel.
. "$(dirname "$0")/common.sh"

debian qemu-user g++-aarch64-linux-gnu
target=(-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++)
core "${target[@]}"
cpp_programs "${target[@]}"
compare_programs "qemu-aarch64 -L /usr/aarch64-linux-gnu"
