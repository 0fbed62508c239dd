"""How evenly points are spread: discrepancies, t-values and figures of merit for lattices.

A measure of points that needs no integrand goes here, as does the adaptor to SciPy's engines. This
package may import `sequences` and what lies below it.
"""
