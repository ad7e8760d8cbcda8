"""What users describe: checked, immutable data."""
