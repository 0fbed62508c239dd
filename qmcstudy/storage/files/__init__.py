"""The files of a store, in a folder or at a URL, and the lease that admits one writer."""
