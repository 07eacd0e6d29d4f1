"""Decay rates of shots that share one unknown envelope, which gas only multiplies by exp(-r t)."""
