"""Estimators of class scores, on arrays. A classifier weighs several of them."""
