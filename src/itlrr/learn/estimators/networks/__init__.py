"""The three networks that the paper compares with. Importing them needs PyTorch."""
