"""The labelled dataset: built from what the ledger holds, and published at the root of the store."""
