"""Draw the pictures of docs/richards.md: python docs/figures/richards.py [FOLDER]."""

from pages import draw, output_folder

if __name__ == "__main__":
    draw("richards.md", output_folder(), dpi=80)
