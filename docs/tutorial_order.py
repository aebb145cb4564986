"""The order of the tutorials, in which the tenth follows the ninth."""

from sphinx_gallery.sorting import FileNameSortKey


class ByNumber(FileNameSortKey):
    def __call__(self, filename: str) -> int:
        return int(filename.split("_")[1])
