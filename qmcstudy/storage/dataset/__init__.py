"""The labelled dataset: built from the ledger, and published at the root of the store."""
