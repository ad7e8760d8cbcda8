#!/usr/bin/env bash
# Check, from one x86-64 Linux machine, all that can be checked of the wheels and other platforms.
#
#   tools/verify_platforms.sh [wheel] [installs] [oldest] [builds] [cross] [emulated]
#
# With no arguments it runs every step, on the last commit. It needs qemu-user, a C compiler, and
# Python 3.11, 3.12 and 3.13 on the PATH or under pyenv, and installs the rest from PyPI. With Wine
# it also runs the C tests for Windows. What it makes is left in build/verify.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
out=$repository/build/verify
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_QUIET=1
unset PYTHONPATH

say() { printf '\n== %s\n' "$*"; }
fail() { echo "FAILED: $*" >&2 && exit 1; }

find_python() {
    for python in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
        if "$python" -c "" 2>/dev/null; then echo "$python" && return; fi
    done
    fail "Python $1 was not found"
}

# Make $env anew, for a version of Python, with the packages that follow.
environment() {
    local python
    python=$(find_python "$1")
    "$python" -m venv --clear "$env"
    "$env/bin/pip" install --no-compile "${@:2}"
}

demo() {
    say "dknap demo on Python $1, from ${2##*/}"
    environment "$@"
    "$env/bin/dknap" demo | sed -n '1,3p'
}

the_wheel() {
    [[ -d $out/wheelhouse ]] || fail "run the step 'wheel' first"
    echo "$out"/wheelhouse/*.whl
}

step_wheel() {
    say "The sdist, a wheel from it, auditwheel and abi3audit"
    rm -rf "$out/dist" "$out/wheelhouse"
    python -m build --outdir "$out/dist" "$source" >"$out/build.log" 2>&1 || fail "see $out/build.log"
    auditwheel repair --wheel-dir "$out/wheelhouse" "$out"/dist/*-cp311-abi3-*.whl
    abi3audit --strict --summary "$(the_wheel)"
    if python -m zipfile --list "$(the_wheel)" | grep -E '_core\.c|\.pyx|\.pxi|/_c\.pxd'; then
        fail "the wheel holds files that only a build needs"
    fi
}

step_installs() {
    local wheel
    wheel=$(the_wheel)
    demo 3.11 "$out"/dist/*.tar.gz
    demo 3.11 "git+file://$repository"
    for version in 3.11 3.12 3.13; do demo "$version" "$wheel"; done
    say "C and Cython against the wheel"
    "$env/bin/pip" install pytest Cython setuptools
    "$env/bin/pytest" -q "$source"/tests/{package/test_package,policies/test_{policy_file,embedding}}.py
}

step_oldest() {
    local wheel pins
    wheel=$(the_wheel)
    pins=$(sed -n '/^dependencies/{s/.*\[//; s/[]",]//g; s/>=/==/g; p}' "$source/pyproject.toml")
    say "The tests on $pins"
    environment 3.11 "$wheel[test]" $pins
    "$env/bin/pytest" -q -n auto "$source/tests"
}

step_builds() {
    say "The wheels that cibuildwheel would build"
    local builds
    builds=$(
        cd "$source"
        cibuildwheel --print-build-identifiers --platform linux --archs x86_64,aarch64
        cibuildwheel --print-build-identifiers --platform macos --archs x86_64,arm64
        cibuildwheel --print-build-identifiers --platform windows --archs AMD64
    )
    echo $builds
    for platform in {many,musl}linux_{x86_64,aarch64} macosx_{x86_64,arm64} win_amd64; do
        grep -qx "cp311-$platform" <<<"$builds" || fail "there is no build for $platform"
    done
}

# Build the library and its tests for a target's baseline processor, as $out/TARGET.exe.
cross_compile() {
    say "The C tests, compiled for $1"
    python -m ziglang cc -target "$1" -std=c11 -O2 -g0 -Wall -Wextra -Werror -I"$source/src_c" \
        "$source"/src_c/*/*.c "$source"/tests/c/{main,test_*}.c -o "$out/$1.exe"
}

step_cross() {
    for target in x86_64-macos aarch64-macos x86_64-windows-gnu; do cross_compile "$target"; done
    if command -v wine >/dev/null; then
        say "The C tests for Windows, under Wine"
        WINEPREFIX=$out/wine WINEDEBUG=-all wine "$out/x86_64-windows-gnu.exe" "$fixtures"
    else
        echo "Without Wine, the Windows build was not run."
    fi
}

step_emulated() {
    cross_compile aarch64-linux-musl
    qemu-aarch64 "$out/aarch64-linux-musl.exe" "$fixtures" neon
    cross_compile x86_64-linux-musl
    "$out/x86_64-linux-musl.exe" "$fixtures"
    # The last of these has AVX2 but no XSAVE, so the operating system could not save its registers.
    for pair in Nehalem:portable Haswell:avx2 Haswell,-xsave:portable; do
        say "Dispatch on ${pair%:*}"
        qemu-x86_64 -cpu "${pair%:*}" "$out/x86_64-linux-musl.exe" "$fixtures" "${pair#*:}" \
            2> >(grep -v "TCG doesn't support" >&2)
    done
}

steps=("$@")
[[ $# -gt 0 ]] || steps=(wheel installs oldest builds cross emulated)
for step in "${steps[@]}"; do declare -F "step_$step" >/dev/null || fail "no step is named $step"; done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
source=$work/source env=$work/env fixtures=$work/source/tests/data
git clone --quiet "$repository" "$source"
cd "$work"

[[ -d $out/tools ]] || "$(find_python 3.11)" -m venv "$out/tools"
PATH=$out/tools/bin:$PATH
pip install build auditwheel patchelf abi3audit cibuildwheel ziglang

for step in "${steps[@]}"; do "step_$step"; done
say "Passed: ${steps[*]}"
