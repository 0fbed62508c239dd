"""What a store holds, as values in memory: studies, entries and sums. Nothing here does I/O."""
