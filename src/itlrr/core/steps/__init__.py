"""Steps from spectra to spectra, one kind to a file. A model saves them."""
