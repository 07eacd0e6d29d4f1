"""Fit a band's tones, and judge the fit."""
