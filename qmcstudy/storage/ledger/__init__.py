"""The ledger as files: its numbered entries, their encoding, and its metadata."""
