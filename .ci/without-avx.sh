# The wheel on an emulated processor without AVX, and the core on one with only SSE2.
. "$(dirname "$0")/common.sh"

debian qemu-user
fresh without-avx --compile-bytecode "$(wheel)" # compiling is slow under emulation
cd "$work/without-avx"
# NumPy itself needs the SSE4.2 of Nehalem. Its BLAS must choose kernels for that, whatever was set for the host.
unset OPENBLAS_CORETYPE
# One process does it all, since importing is slow under emulation too.
qemu-x86_64 -cpu Nehalem bin/python - >output.txt <<'END'
from sojourn import cli, examples

assert cli.main(["info"]) == 0
for name in examples.names():
    assert cli.main(["example", name]) == 0, name
END
grep "instruction set: baseline" output.txt
for name in $(generated_examples without-avx); do ls "$name-example/summary.json"; done

core
cpp_programs
compare_programs "qemu-x86_64 -cpu qemu64"
