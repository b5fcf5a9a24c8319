"""The fingerprint file, which docs/sharing.md specifies."""
