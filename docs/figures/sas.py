"""Draw the pictures of docs/sas.md and the README: python docs/figures/sas.py [FOLDER]."""

from pages import draw, output_folder

if __name__ == "__main__":
    draw("sas.md", output_folder())
    draw("../README.md", output_folder(), dpi=70)
