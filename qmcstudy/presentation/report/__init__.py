"""The HTML report: its template, the code that fills it, and the sentences that it opens with."""
