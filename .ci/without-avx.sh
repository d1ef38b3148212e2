# The wheel on an emulated processor without AVX, and the core on one with only SSE2.
. "$(dirname "$0")/common.sh"

debian qemu-user
fresh without-avx --compile-bytecode "$(wheel)" # compiling is slow under emulation
cd "$work/without-avx"
# NumPy itself needs the SSE4.2 of Nehalem. Its BLAS must choose kernels for that, whatever was set for the host.
unset OPENBLAS_CORETYPE
emulated=(qemu-x86_64 -cpu Nehalem bin/python -m sojourn)
"${emulated[@]}" info | tee info.txt
grep -q "instruction set: baseline" info.txt
generated_examples without-avx | xargs -n 1 -P "$(nproc)" "${emulated[@]}" example >/dev/null
for name in $(generated_examples without-avx); do ls "$name-example/summary.json"; done

core
cpp_programs
compare_programs "qemu-x86_64 -cpu qemu64"
