# Cross-compiles the core for aarch64, and compares it under emulation with the x86-64 wheel.
. "$(dirname "$0")/common.sh"

debian qemu-user g++-aarch64-linux-gnu
cpp_program aarch64 -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
fresh aarch64/x86-64 "$(wheel)" pytest
cd "$work/aarch64"
cp -r "$root/tests/downstream/cpp" .
CPP_EMULATOR="qemu-aarch64 -L /usr/aarch64-linux-gnu" CPP_PROGRAMS=$PWD/project CPP_TOLERANCE=1e-5 \
    x86-64/bin/pytest --quiet --capture=no --tb=short cpp
