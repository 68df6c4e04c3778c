"""Figures for papers, on Matplotlib axes."""
