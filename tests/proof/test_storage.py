import json
import os
import pickle
from pathlib import Path

import pytest
import sympy

from pysindy_silas import Certificate, CertificateFormatError
from tests.proof.independent import is_valid

VERSION_1 = Path(__file__).parents[1] / "stored" / "certificate-v1.json"
TEXT = VERSION_1.read_text()


def edited(**changes):
    return json.dumps(json.loads(TEXT) | changes)


def test_version_1_opens_whole(tmp_path):
    certificate = Certificate.load(VERSION_1)
    x, y, z = sympy.symbols("x y z")
    assert certificate.feature_names == ("x", "y", "z")
    assert certificate.verify([10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3])
    certificate.save(tmp_path / "again.json")
    assert Certificate.load(tmp_path / "again.json") == certificate


def test_the_documented_format_suffices_for_a_checker():
    assert is_valid(json.loads(TEXT))
    assert not is_valid(json.loads(edited(b="1/2")))


def test_a_fitted_certificate_survives_saving_and_pickling(lorenz_model, tmp_path):
    certificate = lorenz_model.optimizer.certificate_
    certificate.save(str(tmp_path / "proof.json"))
    assert Certificate.load(tmp_path / "proof.json").verify(lorenz_model)
    assert json.loads((tmp_path / "proof.json").read_text())["version"] == 1
    assert pickle.loads(pickle.dumps(certificate)) == certificate
    assert b"pysindy_silas._" not in pickle.dumps(lorenz_model)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "proof.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert Certificate.load(tmp_path / "proof.json") == Certificate.load(VERSION_1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "truncated"),
        (TEXT[: len(TEXT) // 2], "truncated"),
        ("[" * 100_000, "not valid JSON"),
        ("[]", "format"),
        (TEXT.replace('"b":', '"c": "1", "b":'), "repeated"),
        (edited(version=6), "no claim of that version"),
        (edited(version=7), "upgrade"),
        (edited(version=True), "no version"),
        (edited(b=0.5), "b holds"),
        (edited(b="1/0"), "b holds"),
        (edited(b="1e999999999"), "b holds"),
        (edited(b="__import__('os')"), "b holds"),
        (edited(b="9" * 20_001), "20,000 digits"),
        (edited(centre=["9" * 401, "0", "0"]), "400 digits"),
        (edited(names=["x", "y"]), "must have 2 items"),
        (edited(names=["x", "y", "\x1b[2J"]), "printable"),
        (edited(lyapunov=[[[10**9, 0, 0], "1"]]), "limit of 40"),
        (edited(lyapunov=[[[-2, 0, 0], "1"]]), "nonnegative"),
        (edited(lyapunov=[[[2, 0, 0], "1"]] * 2), "twice"),
        (edited(decrease={"basis": [[0, 0, 0]] * 1001, "gram": []}), "limit of 1,000"),
        (edited(decrease={"basis": [[0, 0, 0]], "gram": [["1", "1"]]}), "row 0"),
        (edited(coercivity=None), "coercivity.basis"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_files_are_refused(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(CertificateFormatError, match=message):
        Certificate.load(tmp_path / "bad.json")


def test_oversized_file(tmp_path):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(65 * 2**20)
    with pytest.raises(CertificateFormatError, match="64 MiB"):
        Certificate.load(tmp_path / "huge.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "proof.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*proof\.json"):
        Certificate.load(VERSION_1).save(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
