"""Files, in the format that `docs/files.md` lays down, and datasets."""
