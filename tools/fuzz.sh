#!/usr/bin/env bash
# Fuzz the policy reader under AddressSanitizer and UBSan. Needs clang with libFuzzer.
#
#   tools/fuzz.sh [SECONDS [LIBFUZZER OPTIONS...]]
#
# The corpus and any findings are kept in build/fuzz. To replay one: build/fuzz/fuzz_policy FILE
set -euo pipefail
cd "$(dirname "$0")/.."

out=build/fuzz
mkdir -p "$out/corpus"
# Clang takes many minutes to instrument the kernels, which only version 1's coupled files reach.
# The C tests damage those under the sanitizers.
for set in avx2 avx512 neon portable; do
    cc -std=c11 -O1 -Isrc_c -c "src_c/kernel/$set.c" -o "$out/$set.o"
done
sources=$(ls src_c/*/*.c | grep -v -E 'kernel/(avx2|avx512|neon|portable)')
# The checksum is most of the work and has no branch worth steering by.
echo 'fun:dk_crc32' >"$out/unsteered.txt"
"${CC:-clang}" -std=c11 -O1 -g -Isrc_c -fno-sanitize-recover=all \
    -fsanitize=fuzzer,address,undefined,float-cast-overflow \
    -fno-sanitize-coverage=trace-cmp -fsanitize-coverage-ignorelist="$out/unsteered.txt" \
    tests/c/fuzz_policy.c $sources "$out"/*.o -lm -pthread -o "$out/fuzz_policy"
"$out/fuzz_policy" -max_total_time="${1:-60}" -timeout=10 -entropic_scale_per_exec_time=1 \
    -artifact_prefix="$out/" "${@:2}" "$out/corpus" tests/data/v*
