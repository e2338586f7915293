"""The loops of `roughness`, and those that move values between a record's samples and its bins."""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.samples import Samples


@compiled
def _weights(t0: float, t1: float, t2: float, t3: float, t4: float) -> tuple[float, float, float, float, float]:
    """Return the weights of a fourth divided difference, times the product of the ten distances."""
    unit = 4 / (t4 - t0)
    a, b, c, d = (t1 - t0) * unit, (t2 - t1) * unit, (t3 - t2) * unit, (t4 - t3) * unit
    ab, bc, cd = a + b, b + c, c + d
    abc, bcd = ab + c, bc + d
    return (
        b * c * d * bc * cd * bcd,
        -4 * c * d * ab * cd * abc,
        4 * a * d * bc * abc * bcd,
        -4 * a * b * ab * cd * bcd,
        a * b * c * ab * bc * abc,
    )


@compiled
def _square(time: Samples, row: Samples, first: int) -> float:
    """Return the square of the fourth difference from this sample on, scaled to pass white noise unchanged."""
    w0, w1, w2, w3, w4 = _weights(time[first], time[first + 1], time[first + 2], time[first + 3], time[first + 4])
    middle = row[first + 2]
    total = w0 * (row[first] - middle) + w1 * (row[first + 1] - middle)
    total += w3 * (row[first + 3] - middle) + w4 * (row[first + 4] - middle)
    return total * total / (w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3 + w4 * w4)


@compiled
def trimmed_noise(time: Samples, rows: Samples, stride: int) -> Samples:
    """Return each row's root mean square difference, without those beyond 3.5 times that."""
    noise = np.zeros(len(rows))
    squares = np.empty((time.size - 5) // stride + 1)
    for channel in range(len(rows)):
        row = rows[channel]
        for at in range(squares.size):
            squares[at] = _square(time, row, at * stride)
        mean = np.inf
        for _ in range(40):
            total = count = 0.0
            for square in squares:
                kept = square <= 12.25 * mean
                total += square * kept
                count += kept
            if total / count > 0.99 * mean:
                break
            mean = total / count
        noise[channel] = np.sqrt(mean)
    return noise


@compiled
def halved(rows: Samples) -> Samples:
    """Return the means of pairs. A sample that is left over is dropped."""
    means = np.empty((len(rows), rows.shape[1] // 2))
    for channel in range(len(rows)):
        for at in range(means.shape[1]):
            means[channel, at] = (rows[channel, 2 * at] + rows[channel, 2 * at + 1]) / 2
    return means


@compiled
def differences(time: Samples, rows: Samples, weights: Samples) -> Samples:
    """Return the greatest weighted square, among the rows, of the fourth difference around each block but the last two.

    Before its start, a record is taken to have rested at its first value.
    """
    squares = np.zeros(time.size - 2)
    early = np.concatenate((2 * time[0] - time[2:0:-1], time[:4]))
    for channel in range(len(rows)):
        row = rows[channel]
        rested = np.concatenate((np.full(2, row[0]), row[:4]))
        for at in range(2):
            squares[at] = max(squares[at], weights[channel] * _square(early, rested, at))
        rest = squares[2:]
        for at in range(rest.size):
            rest[at] = max(rest[at], weights[channel] * _square(time, row, at))
    return squares


@compiled
def refine_wander(
    time: Samples,
    squares: Samples,
    longer: Samples,
    shown_longer: Samples,
    alone: float,
    confirmed: float,
    steepest: float,
    delay: float,
    log_block_s: Samples,
    log_factor: Samples,
    usual_factor: float,
) -> tuple[Samples, Samples]:
    """Return the wander in each block, and whether a difference stands out near the block.

    `longer` and `shown_longer` are the same for blocks twice as long. A square times a factor is a wander. Each square
    bears on the blocks beside it, and on those that came up to twice `delay` blocks before. It stands out from `alone`
    on, or from `confirmed` on where the longer blocks' did, and then raises their wander, by at most `steepest` times.
    A wander that would have given far greater squares than any that bear on its block is lowered.
    """
    count = time.size
    late = 1 + round(2 * delay)
    wander = np.empty(count)
    shown = np.zeros(count, np.bool_)
    for at in range(count):
        wander[at] = longer[min(at // 2, longer.size - 1)]
        if wander[at] > confirmed * usual_factor and at + late < squares.size:
            most = confirmed + squares[max(at - 1, 0) : at + late + 1].max()
            wander[at] = min(wander[at], most * max(usual_factor, _factor(time, at, log_block_s, log_factor)))
    for at in range(squares.size):
        parent = min(at // 2, shown_longer.size - 1)
        if squares[at] < alone and not (shown_longer[parent] and squares[at] > confirmed):
            continue
        first = max(at - late, 0)
        after = count if at == squares.size - 1 else at + 2
        own = min((squares[at] - 1) * _factor(time, at, log_block_s, log_factor), steepest * longer[parent])
        for near in range(first, after):
            wander[near] = max(wander[near], own)
            shown[near] = True
    return wander, shown


@compiled
def _factor(time: Samples, at: int, log_block_s: Samples, log_factor: Samples) -> float:
    """Return the factor for the length of the blocks around this one, from a table in even steps of the logarithm."""
    before = max(at - 2, 0)
    log_block = np.log((time[at + 2] - time[before]) / (at + 2 - before))
    place = min(max((log_block - log_block_s[0]) / (log_block_s[1] - log_block_s[0]), 0.0), log_block_s.size - 1.001)
    below = int(place)
    return np.exp(log_factor[below] + (place - below) * (log_factor[below + 1] - log_factor[below]))


@compiled
def bin_starts(time: Samples, longest_s: Samples, block: int, growth: float) -> Samples:
    """Return each bin's first sample, and the number of samples. The first and the last sample are bins of their own.

    `longest_s` holds the longest bin for each `block` of samples. It is changed so that, from the record's ends and
    from each block on, bins lengthen by no more than `growth` of the distance.
    """
    count = time.size
    for at in range(1, longest_s.size):
        longest_s[at] = min(longest_s[at], longest_s[at - 1] + growth * (time[at * block] - time[(at - 1) * block]))
    for at in range(longest_s.size - 2, -1, -1):
        longest_s[at] = min(longest_s[at], longest_s[at + 1] + growth * (time[(at + 1) * block] - time[at * block]))
    starts = np.empty(count + 1, np.int64)
    bins = first = 0
    while first < count:
        starts[bins] = first
        bins += 1
        from_end = growth * min(time[first] - time[0], (time[-1] - time[first]) / (1 + growth))
        end = time[first] + min(longest_s[min(first // block, longest_s.size - 1)], from_end)
        first += 1
        while first < count - 1 and time[first + 1] < end:
            first += 1
    starts[bins] = count
    return starts[: bins + 1].copy()


@compiled
def bin_means(time: Samples, rows: Samples, starts: Samples) -> tuple[Samples, Samples]:
    """Return each bin's mean time, and each row's value there: its mean, less what its curvature adds to that."""
    bins = starts.size - 1
    centre = np.empty(bins)
    spread = np.empty(bins)
    means = np.empty((len(rows), bins))
    for at in range(bins):
        own = time[starts[at] : starts[at + 1]]
        total = square = 0.0
        for sample in range(own.size):
            total += own[sample] - own[0]
            square += (own[sample] - own[0]) ** 2
        centre[at] = own[0] + total / own.size
        spread[at] = square / own.size - (total / own.size) ** 2
    plain = np.empty(bins)
    for channel in range(len(rows)):
        for at in range(bins):
            total = 0.0
            for sample in range(starts[at], starts[at + 1]):
                total += rows[channel, sample]
            plain[at] = means[channel, at] = total / (starts[at + 1] - starts[at])
        for at in range(1, bins - 1):
            before = (plain[at] - plain[at - 1]) / (centre[at] - centre[at - 1])
            after = (plain[at + 1] - plain[at]) / (centre[at + 1] - centre[at])
            means[channel, at] -= spread[at] * (after - before) / (centre[at + 1] - centre[at - 1])
    return centre, means


@compiled
def interpolate(known: Samples, rows: Samples, wanted: Samples, values: Samples) -> None:
    """Fill `values` with the rows at the `wanted` times, along straight lines between the `known` ones."""
    for channel in range(len(rows)):
        sample = 0
        for at in range(known.size - 1):
            slope = (rows[channel, at + 1] - rows[channel, at]) / (known[at + 1] - known[at])
            end = known[at + 1] if at < known.size - 2 else np.inf
            while sample < wanted.size and wanted[sample] < end:
                values[channel, sample] = rows[channel, at] + slope * (wanted[sample] - known[at])
                sample += 1


@compiled
def cubic(known: Samples, rows: Samples, wanted: Samples) -> Samples:
    """Return the rows at the `wanted` times, by cubics through the four nearest `known` ones; by lines beyond those."""
    values = np.empty((len(rows), wanted.size))
    for channel in range(len(rows)):
        row = rows[channel]
        after = 1
        for at in range(wanted.size):
            while after < known.size - 1 and known[after] < wanted[at]:
                after += 1
            t1, t2, t = known[after - 1], known[after], wanted[at]
            slope = (row[after] - row[after - 1]) / (t2 - t1)
            value = row[after - 1] + slope * (t - t1)
            if 2 <= after < known.size - 1:
                t0, t3 = known[after - 2], known[after + 1]
                early = (slope - (row[after - 1] - row[after - 2]) / (t1 - t0)) / (t2 - t0)
                late = ((row[after + 1] - row[after]) / (t3 - t2) - slope) / (t3 - t1)
                value += (t - t1) * (t - t2) * (early + (late - early) * (t - t0) / (t3 - t0))
            values[channel, at] = value
    return values
