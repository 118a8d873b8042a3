"""Sensor products, one module each: what their files mean beyond their container."""
