"""Random changes, each made alike in a plain folder and in a mount.

Every write makes a version with content of its own. Conflicts give the two trees different names,
so a file is chosen by its version, and a directory only if it holds the same versions in both.
"""

import itertools
import os
import random
import shutil
from collections.abc import Callable
from pathlib import Path

# Few names, so that the two sides often choose the same. The long ones need side files.
FILE_NAMES = ["a.txt", "b", "c.jpg", "d" * 170, "e" * 200 + ".txt"]
DIRECTORY_NAMES = ["Photos", "docs", "New Folder", "f" * 160]
DEPTH_MAX = 2

# Syncthing lets the later time win a conflict, so both trees get the same times.
clock = itertools.count(1_700_000_000, 10)


def walk(top: Path) -> list[tuple[Path, list[str]]]:
    def stop(error: OSError) -> None:
        raise error

    return sorted(
        (Path(folder), sorted(name for name in files if not name.startswith(".st")))
        for folder, _, files in os.walk(top, onerror=stop)
        if ".stfolder" not in folder
    )


def versions(top: Path) -> dict[bytes, list[Path]]:
    found: dict[bytes, list[Path]] = {}
    for folder, names in walk(top):
        for name in names:
            found.setdefault((folder / name).read_bytes(), []).append(folder / name)
    return found


def is_marked(path: Path) -> bool:
    return "conflict-" in path.name or "recovered-" in path.name


class Changer:
    """Syncthing keeps no conflict copy of a conflict copy, so only one side may edit those."""

    def __init__(self, chance: random.Random, plain: Path, mount: Path, edits_copies: bool) -> None:
        self.chance, self.edits_copies = chance, edits_copies
        self.tops = [plain, mount]

    def pick_file(self) -> list[Path]:
        plain, mount = map(versions, self.tops)
        both = [key for key in sorted(plain) if len(plain[key]) == len(mount.get(key, [])) == 1]
        if not both:
            return []
        key = self.chance.choice(both)
        return plain[key] + mount[key]

    def directories(self) -> list[Path]:
        plain, mount = self.tops
        paths = [folder.relative_to(plain) for folder, _ in walk(plain)]
        return [path for path in paths if (mount / path).is_dir()]

    def pick_directory(self) -> list[Path]:
        below_top = self.directories()[1:]
        if not below_top:
            return []
        path = self.chance.choice(below_top)
        pair = [top / path for top in self.tops]
        return pair if versions(pair[0]).keys() == versions(pair[1]).keys() else []

    def pick_free(self, names: list[str], depth_max: int = 100) -> list[Path]:
        parents = [path for path in self.directories() if len(path.parts) < depth_max]
        path = self.chance.choice(parents) / self.chance.choice(names)
        pair = [top / path for top in self.tops]
        return [] if any(place.exists() for place in pair) else pair

    def write(self, pair: list[Path], mode: str) -> None:
        now = next(clock)
        content = b"%d\n" % now + self.chance.randbytes(self.chance.choice([0, 100, 9000]))
        for path in pair:
            with open(path, mode) as file:
                file.write(content)
            os.utime(path, (now, now))

    def create(self) -> None:
        self.write(self.pick_free(FILE_NAMES), "xb")

    def edit(self) -> None:
        pair = self.pick_file()
        if self.edits_copies or not any(map(is_marked, pair)):
            self.write(pair, self.chance.choice(["wb", "ab", "r+b"]))

    def rename_file(self) -> None:
        for old, new in zip(self.pick_file(), self.pick_free(FILE_NAMES)):
            old.rename(new)

    def delete_file(self) -> None:
        for path in self.pick_file():
            path.unlink()

    def make_directory(self) -> None:
        for path in self.pick_free(DIRECTORY_NAMES, DEPTH_MAX):
            path.mkdir()

    def rename_directory(self) -> None:
        for old, new in zip(self.pick_directory(), self.pick_free(DIRECTORY_NAMES, DEPTH_MAX)):
            if old not in new.parents:
                old.rename(new)

    def delete_directory(self) -> None:
        for path in self.pick_directory():
            shutil.rmtree(path)

    def step(self) -> None:
        weights: dict[Callable[[], None], int] = {
            self.create: 10,
            self.edit: 6,
            self.rename_file: 3,
            self.delete_file: 2,
            self.make_directory: 3,
            self.rename_directory: 5,
            self.delete_directory: 1,
        }
        self.chance.choices(list(weights), list(weights.values()))[0]()
