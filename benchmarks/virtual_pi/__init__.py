"""A card's life on a virtual machine that stands for a Pi."""
