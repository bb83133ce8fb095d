"""Transition diagrams and plots.

A diagram is worked out once, and each format only writes it down:

    layout            the states on a grid, and the arrows between them
    geometry          the circles, curves and places of the rates, in pixels
    diagram_formats   as SVG, TikZ, DOT or Mermaid
    diagram           as a Matplotlib figure

Plots are Matplotlib figures. The first three files above do not import Matplotlib, which is slow
to load; import the others only when a picture is asked for.

    figure            what figures share: labels, contour maps, and saving
    sweep             the results of a sweep, as curves or contour maps
    optimum           the objective around an optimum
"""
