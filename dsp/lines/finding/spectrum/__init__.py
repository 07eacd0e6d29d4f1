"""Every line of a record, fitted on the complex bins of its FFT."""
