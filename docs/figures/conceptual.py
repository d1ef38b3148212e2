"""Draw the pictures of docs/conceptual.md: python docs/figures/conceptual.py [FOLDER]."""

from pages import draw, output_folder

if __name__ == "__main__":
    draw("conceptual.md", output_folder())
