"""A device written from the manual's page "The report format", on the standard library alone.

It reads a study's settings, its design and its tag as JSON values.
"""

import hashlib
import itertools
import math
import struct
import zlib


def parity(number):
    return number.bit_count() % 2


def levels(column):
    return len(column["values"]) if "values" in column else 2 if "above" in column else 0


def read(column, value):
    if "range" in column:
        low, high = column["range"]
        return min(max(2 * (value - low) / (high - low) - 1, -1), 1)
    return (
        int(value > column["above"]) if "above" in column else column["values"].index(value)
    )


def draws(randomizer):
    if randomizer["name"] == "parity":
        return int(max(randomizer["digits"]) > 1)
    return randomizer.get("parities") or len(randomizer.get("sectors", ()))


def outputs(r):
    if r["name"] == "piecewise":
        ratio = min(1 + math.exp(r["exponent"] * r["epsilon"]), 512)
        return next(2**k for k in range(8, 20) if 2**k >= 32 * ratio)
    if "sectors" in r:
        return math.prod(r["sectors"])
    if "categories" in r:
        return math.comb(r["categories"], r.get("named", 1))
    return 2 ** r.get("parities", 1)


def assignment(design, nonce):
    blocks = (
        hashlib.sha256(nonce + struct.pack("<I", k)).digest() for k in itertools.count()
    )
    words = (word for block in blocks for word in struct.unpack("<4Q", block))
    weights = design["weights"] or [1] * design["size"]
    total, m = sum(weights), design["per_user"]
    s = total * (next(words) >> 32) >> 32 if m < total else 0
    ends, most = list(itertools.accumulate(weights)), max(map(draws, design["randomizers"]))
    for j in range(m):
        question = next(q for q, end in enumerate(ends) if (s + j * total) // m < end)
        yield question, [(next(words) >> 11) / 2**53 for _ in range(most)]


def mean_answer(columns, cells, question):
    answers = []
    for column, cell in zip(columns, cells, strict=True):
        shares = [1 if cell == place else -1 for place in range(1, levels(column))]
        answers += shares or [cell]
    return answers[question]


def model_answer(columns, cells, feature, secret):
    pairs = list(zip(feature[1::2], feature[2::2], strict=True))
    if feature[0] == 0:
        factors = [
            1 - 2 * parity(cells[i] & r) if levels(columns[i]) else cells[i]
            for i, r in pairs
        ]
        square = len(pairs) == 2 and pairs[0][0] == pairs[1][0]
        return 2 * math.prod(factors) - 1 if square else math.prod(factors)
    cell = 0
    for i, a in pairs:
        span, shift = (a - 1, 0) if feature[0] == 1 else (a - 15 / 8, (feature[0] - 2) / 8)
        rounded = math.floor((cells[i] + 1) * span / 2 + shift + secret.random())
        cell = cell * a + (cells[i] if levels(columns[i]) else rounded)
    return cell


def marginal_answer(columns, cells, feature, r):
    cell, count = 0, 1
    for i in feature:
        size = levels(columns[i])
        size = 1 << (size - 1).bit_length() if r["name"] == "parity" else size
        cell, count = cell * size + cells[i], count * size
    taken = count if r["name"] == "parity" else r.get("categories") or 2 ** r["digits"]
    return min(cell, count - 1 - cell) if taken < count else cell


def density_answer(cells, feature, r, weights):
    pairs = list(zip(feature, cells, strict=True))
    if r["name"] != "sectors":
        return math.prod(math.cos(f * math.acos(x)) for f, x in pairs)
    turns = [f * x / 1024 for f, x in pairs]
    return [angle % 1 for angle in ([sum(turns)] if weights else turns)]


def laplace_code(r, answer, secret):
    epsilon = min(r["epsilon"], 4096)
    steps, g = math.ceil(256 * epsilon), 0
    stop = -math.expm1(-epsilon / steps)
    while secret.random() >= stop:
        g += 1
    return math.floor((answer + 1) * steps / 2 + secret.random()) + secret.choice(
        [g, -1 - g]
    )


def code(r, answer, public, secret):
    if r["name"] == "laplace":
        return laplace_code(r, answer, secret)
    odds, count = math.exp(min(r["epsilon"], 40)), outputs(r)
    if r["name"] == "one_bit":
        return int(secret.random() < 0.5 + answer / 2 * (odds - 1) / (odds + 1))
    if r["name"] == "subset_selection":
        sets = itertools.combinations(range(r["categories"]), r["named"])
        return secret.choices(range(count), [odds if answer in s else 1 for s in sets])[0]
    window = 1
    if r["name"] == "piecewise":
        window = round(count / min(1 + math.exp(r["exponent"] * r["epsilon"]), 512))
        answer = math.floor((answer + 1) * (count - window) / 2 + window * secret.random())
    elif r["name"] == "parity":
        masks = [0]
        for length in r["digits"]:
            masks = [m << length | group for m in masks for group in range(1, 2**length)]
        answer = parity(answer & masks[int(public[0] * len(masks)) if draws(r) else 0])
    elif r["name"] == "hashing":
        masks = {}
        for b in reversed(range(r["parities"])):
            mask = 1 + int(public[b] * (2 ** (r["digits"] - b) - 1))
            lowest = mask & -mask
            masks = {k: m // lowest * 2 * lowest + m % lowest for k, m in masks.items()}
            masks[b] = mask
        answer = sum(parity(answer & mask) << b for b, mask in masks.items())
    elif r["name"] == "sectors":
        angles, answer = answer, 0
        for k, angle, v in zip(r["sectors"], angles, public, strict=True):
            answer = answer * k + math.floor(k * angle + v) % k
    else:
        assert r["name"] == "randomized_response"
    truthful = secret.random() < window * (odds - 1) / (count + window * (odds - 1))
    return answer if truthful else secret.randrange(count)


def seal(tag, nonce, codes, size):
    body = b"\x01" + bytes.fromhex(tag) + nonce
    body += b"".join(code.to_bytes(size, "little", signed=size == 8) for code in codes)
    return body + struct.pack("<I", zlib.crc32(body))


def one_copy_message(sigma, margin, tag, record, secret):
    x, y = (
        [v / max(math.hypot(*record[0]), 1) for v in record[0]],
        min(max(record[1], -1), 1),
    )
    vector = [y * v for v in x] if margin else [v / math.sqrt(2) for v in [*x, y]]
    codes = [round(64 * (z / sigma + secret.gauss())) for z in vector]
    return seal(tag, secret.randbytes(12), codes, 8)


def message(study, design, tag, record, secret):
    named = sorted(study["columns"], key=lambda pair: pair[0] == study.get("target"))
    columns, cells = [c for _, c in named], [read(c, record[name]) for name, c in named]
    largest = max(map(outputs, design["randomizers"])) - 1
    size = next(c for c in (1, 2, 4) if largest < 256**c)
    if any(r["name"] == "laplace" for r in design["randomizers"]):
        size = 8
    nonce, codes = secret.randbytes(12), []
    for question, public in assignment(design, nonce):
        r = design["randomizers"][design["kinds"][question] if design["kinds"] else 0]
        if study["task"] == "mean":
            answer = mean_answer(columns, cells, question)
        elif study["task"] == "marginals":
            answer = marginal_answer(columns, cells, design["features"][question], r)
        elif study["task"] == "density":
            answer = density_answer(
                cells, design["features"][question], r, design["weights"]
            )
        else:
            answer = model_answer(columns, cells, design["features"][question], secret)
        codes.append(code(r, answer, public, secret))
    return seal(tag, nonce, codes, size)
