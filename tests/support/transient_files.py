"""Write transients in each format, from the formats' descriptions and not with crafti's code."""

import struct

import numpy as np

RATE = 1e6
FREQUENCY = 154_700.0
DECAY = 300.0


def decay(length=4096, seed=0, *, decay_per_s=DECAY, frequency_hz=FREQUENCY, noise=30):
    """One damped line in white noise, as 16-bit counts."""
    t = np.arange(length) / RATE
    line = 3000 * np.exp(-decay_per_s * t) * np.cos(2 * np.pi * frequency_hz * t + seed)
    return (line + np.random.default_rng(seed).normal(0, noise, length)).round().astype("<i2")


def decays(count, length=4096):
    return np.array([decay(length, seed) for seed in range(count)])


def write_npy(path, samples):
    with path.open("wb") as file:
        np.save(file, samples)
    return path


def csv_of(samples):
    return "time_s,signal\n" + "".join(f"{n / RATE:.6f},{y}\n" for n, y in enumerate(samples))


def write_bruker(folder, samples, *, dialect="apex", minutes=None, **settings):
    """A 2-D array goes into `ser`. `minutes` adds a scan.xml."""
    values = {"TD": samples.shape[-1], "SW_h": RATE / 2, "AQ_mod": 0, "BYTORDA": 0}
    values |= {"ML1": "7.2173717E7", "ML2": 5.0, "ML3": 0.0, "TD_Broadband": 7} | settings
    param = {
        "apex": "<param><name>{}</name><value>{}</value></param>",
        "solarix": '<param name="{}"><value>{}</value></param>',
    }[dialect].format
    (folder / "any.m").mkdir(parents=True, exist_ok=True)
    (folder / "any.m" / "apexAcquisition.method").write_text(
        "<?xml version='1.0' encoding='UTF-8'?><method><methodmetadata>"
        "<version><date>Aug_20_2003</date></version>"
        "<primarykey><date>Mar_17_2021 15:25:01.281</date></primarykey></methodmetadata>"
        f"<paramlist>{''.join(param(*each) for each in values.items())}</paramlist>"
        f"<reportinfo>{param('TD', 3)}</reportinfo></method>"
    )
    order = ">" if values["BYTORDA"] else "<"
    samples.astype(f"{order}i4").tofile(folder / ("fid" if samples.ndim == 1 else "ser"))
    if minutes is not None:
        scan = "<scan><count>{}</count><minutes>{}</minutes></scan>".format
        scans = "".join(scan(*each) for each in enumerate(minutes, 1))
        (folder / "scan.xml").write_text(f"<scanlist>{scans}</scanlist>")
    return folder


def midas_bytes(samples, storage="float", dtype="<f4", ending="\n", **extra):
    fields = {"Data Points": len(samples), "Bandwidth": RATE / 2, "Storage Type": storage}
    fields |= {"Source Coeff0": 7.2173717e7, "Source Coeff1": 0}
    fields |= {key.replace("_", " "): value for key, value in extra.items()}
    lines = ["MIDAS Data File v3.0", "", "Data Parameters:"]
    lines += [f"{key}: {value}" for key, value in fields.items()] + ["Data:", ""]
    if dtype is None:
        return ending.join(lines).encode() + "".join(f"{y:.1f}{ending}" for y in samples).encode()
    return ending.join(lines).encode() + samples.astype(dtype).tobytes()


def icr2ls_bytes(samples, file_type=1):
    header = (
        f"ICR-2LS Data File\r\nFileType: {file_type}\r\nDataType: 3\r\n"
        f"\x08\0\x0a\0NumberOfSamples: {len(samples)}\r\n\x08\0\x0d\0SampleRate: {RATE}\r\n"
        "Comment:\r\nSampleRate: 5\r\nCommentEnd\r\nEnd\r\n\x1b"
    )
    return header.encode() + samples.astype("<f4").tobytes()


def gage_bytes(samples, *, rate_index=18, rate=RATE, mode=2, bits=16):
    samples = np.atleast_2d(samples)
    count, length = samples.shape
    header = bytearray(b"GS V.3.00".ljust(512, b"\0"))
    struct.pack_into("<hhh", header, 285, 0x1A, rate_index, mode)
    struct.pack_into("<i", header, 301, samples.size)
    struct.pack_into("<iii", header, 313, 0, 0, length - 1)
    struct.pack_into("<HH", header, 325, 15 << 11 | 25 << 5 | 2, 41 << 9 | 3 << 5 | 17)
    struct.pack_into("<hh", header, 339, samples.itemsize - 1, count > 1)
    struct.pack_into("<f", header, 363, rate)
    struct.pack_into("<h", header, 345, -1)
    struct.pack_into("<IiiI", header, 381, length, -1, 2 ** (bits - 1), count)
    return bytes(header) + samples.tobytes()


def igor_bytes(samples, step=1 / RATE, unit=b"s"):
    """Version 5, after WaveMetrics' Technical Note 003. A column of `samples` is a record."""
    wave = bytearray(320)
    struct.pack_into("<ih", wave, 12, samples.size, 0x10)
    struct.pack_into("<4i", wave, 68, *(*samples.shape, 0, 0, 0)[:4])
    struct.pack_into("<4d", wave, 84, step, 1, 1, 1)
    struct.pack_into("<4s", wave, 152, unit)
    data = samples.astype("<i2").tobytes(order="F")
    return struct.pack("<hhi56x", 5, 0, len(wave) + len(data)) + wave + data


def lvm_text(segments, *, x_column=False, decimal=".", step="1.000000E-6", written=None):
    lines = ["LabVIEW Measurement\t", "Separator\tTab", f"X_Columns\t{'One' if x_column else 'No'}"]
    lines += ["***End_of_Header***\t"]
    for second, samples in enumerate(segments):
        lines += ["\t", "Channels\t1\t", f"Samples\t{written or len(samples)}\t"]
        lines += ["Date\t2021/03/17\t", f"Time\t15:25:0{second}.5\t", "X_Dimension\tTime\t"]
        lines += [f"Delta_X\t{step}\t", "***End_of_Header***\t\t", "X_Value\tVoltage\tComment"]
        for n, y in enumerate(samples):
            remark = "\tfirst shot" * (n == 0)
            lines.append(f"{f'{n / RATE:.6E}' if x_column else ''}\t{y:.6f}{remark}")
    return "\r\n".join([*lines, ""]).replace(".", decimal)


def write_tdms(path, pieces, **properties):
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(path) as writer:
        for samples in pieces:
            described = {"wf_increment": 1 / RATE, "wf_samples": len(samples)} | properties
            writer.write_segment([ChannelObject("Shots", "Signal", samples, described)])
    return path
