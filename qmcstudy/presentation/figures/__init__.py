"""What all plots share: curves, their styles, the layout of panels, fonts and saving.

Nothing here knows what a plot shows. The plots themselves are in `plots`.
"""
