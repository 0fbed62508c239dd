"""Questions about a study's integrands that its replicates do not answer.

Each is a `Measurement`, which runs as a task on any scheduler, and a public function that labels
what comes back. It may import `execution` and what lies below it.
"""
