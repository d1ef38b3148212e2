# Builds everything with clang and libc++, under the address and undefined-behaviour sanitizers.
# Runs the unit tests of the core, and the quick tests of the models.
. "$(dirname "$0")/common.sh"

debian clang libc++-dev libc++abi-dev libclang-rt-dev doctest-dev
# -pedantic-errors refuses the extensions of GCC and clang, which MSVC does not have.
export CXX=clang++ CXXFLAGS="-stdlib=libc++ -D_LIBCPP_DEBUG=0 -pedantic-errors -O1 -gline-tables-only"
CXXFLAGS+=" -fsanitize=address,undefined -fno-sanitize-recover=all"
# These checks of pointers would double the time of the build. The address sanitizer finds most of the same faults.
CXXFLAGS+=" -fno-sanitize=alignment,function,null,object-size,pointer-overflow,vptr"
# SciPy and matplotlib load libstdc++, whose exceptions have the same symbols. So our module keeps libc++ to itself.
export LDFLAGS="-static-libstdc++ -Wl,--exclude-libs,libc++.a:libc++abi.a"
export UBSAN_OPTIONS=print_stacktrace=1

rm -rf "$work/sanitizers-wheel"
SKBUILD_CMAKE_BUILD_TYPE=None SKBUILD_INSTALL_STRIP=false CMAKE_ARGS=-DSOJOURN_TESTS=ON \
    python -m build --wheel --no-isolation --outdir "$work/sanitizers-wheel" . >"$work/sanitizers.log" 2>&1 ||
    { cat "$work/sanitizers.log"; exit 1; }
fresh sanitizers "$(echo "$work"/sanitizers-wheel/*.whl)[plot]" $(cibuildwheel_setting test-requires)
ctest --test-dir "$build" --output-on-failure

rm -rf "$programs"
cmake -S tests/downstream/cpp -B "$programs" \
    -Dsojourn_DIR="$(echo "$work"/sanitizers/lib/*/site-packages/sojourn/lib/cmake/sojourn)" >/dev/null
cmake --build "$programs" --target interface -- --quiet
"$programs/interface"

# Python is not instrumented, so the sanitizers' runtime must be loaded first. It also never frees all its memory.
unset SOJOURN_REFERENCE_DATA
LD_PRELOAD="$(clang++ -print-file-name=libclang_rt.asan-x86_64.so)" ASAN_OPTIONS=detect_leaks=0 \
    "$work/sanitizers/bin/pytest" --quick --quiet --numprocesses=auto --max-worker-restart=0 --capture=sys \
    tests/{sas,heist,biofilter,conceptual,richards,solutes,released} tests/test_{stepper,threads}.py
