"""Plotly figures as plain dictionaries, which cost a hundredth of Plotly's own classes."""
