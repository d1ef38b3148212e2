"""Draw the picture of docs/networks.md: python docs/figures/network.py [FOLDER]."""

from pages import draw, output_folder

if __name__ == "__main__":
    draw("networks.md", output_folder())
