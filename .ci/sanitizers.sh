# The models' tests, with the core under the address and undefined-behaviour sanitizers.
. "$(dirname "$0")/common.sh"

fresh sanitizers pip $(requirements run plot) $(requirements test | grep -v mesas)
bin=$work/sanitizers/bin
rm -rf build/sanitizers
flags="-fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS -O1 -g1"
CXXFLAGS=$flags SKBUILD_BUILD_DIR=build/sanitizers SKBUILD_CMAKE_BUILD_TYPE=None SKBUILD_INSTALL_STRIP=false \
    "$bin/pip" install --quiet --no-deps .

cmake -S tests/downstream/cpp -B "$work/sanitizers/project" -DCMAKE_CXX_FLAGS="$flags" \
    -Dsojourn_DIR="$(echo "$work"/sanitizers/lib/*/site-packages/sojourn/lib/cmake/sojourn)" >/dev/null
cmake --build "$work/sanitizers/project" --target interface -- --quiet
"$work/sanitizers/project/interface"

# The longest runs are left out, since they are up to a hundred times slower here.
unset SOJOURN_REFERENCE_DATA
short="not (thirty_years or no_later_row or new_process or (test_stepper and biofilter and selection))"

# Python is not instrumented, so the runtimes must be loaded first; and it never frees all its memory.
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 \
    suite sanitizers --capture=sys -k "$short" tests/{sas,heist,biofilter,richards} tests/test_{stepper,threads}.py
