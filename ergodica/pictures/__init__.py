"""Transition diagrams and plots.

A diagram is worked out once, and each format only writes it down:

    layout            the states on a grid, and the arrows between them
    geometry          the circles, curves and places of the rates, in pixels
    diagram_formats   as SVG, TikZ, DOT or Mermaid
    diagram           as a Matplotlib figure

Plots are Matplotlib figures. The first three files above do not import Matplotlib, which is slow
to load; import the others only when a picture is asked for.

    figure            labels and saves any figure
    sweep             checks, labels and saves the plot of a sweep, which
    curves            draws as curves or contour maps
    optimum           the objective around an optimum
"""
