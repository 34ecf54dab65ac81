#!/usr/bin/env bats
load ../lib/helpers

@test "speed prints a row with a verdict for each operation" {
    run pcafs-keytool speed
    assert_status 0 'CPU path: '
    assert_equal "$(grep -cE ' us .* us .* (met|missed)$' <<<"$output")" 8
    assert_contains "$output" 'generate a key pair'
}

@test "speed --json names the CPU path, and its ratios follow from its times" {
    PCAFS_CPU=portable pcafs-keytool speed --json >speed.json
    python3 - <<'EOF'
import json

report = json.load(open("speed.json"))
assert report["cpu_path"] == "portable"
assert [(row["name"], row["reference"], row["floor_percent"]) for row in report["operations"]] == [
    ("seal-block", "aes-256-gcm", 350),
    ("seal-block-run", "aes-256-gcm", 350),
    ("open-block", "aes-256-gcm", 350),
    ("open-block-run", "aes-256-gcm", 350),
    ("make-c2", "x25519", 120),
    ("make-c2-batch", "x25519", 120),
    ("decode-c2", "x25519", 200),
    ("generate-key", "x25519", 500000),
]
for row in report["operations"]:
    assert abs(row["ratio_percent"] - 100 * row["nanoseconds"] / row["reference_nanoseconds"]) < 1
    assert row["floor_met"] == (row["ratio_percent"] <= row["floor_percent"])
EOF
}

@test "speed takes no argument" {
    assert_fails 2 extra pcafs-keytool speed extra
}
