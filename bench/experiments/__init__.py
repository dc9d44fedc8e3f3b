"""The experiments of "Flexibly Mining Better Subgroups" (Nguyen and Vreeken), repeated."""
