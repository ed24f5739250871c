"""Operating running nodes: `learn`, and the demo's steps."""
