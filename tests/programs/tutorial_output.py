"""What the tutorial must print, in either language."""

import re


def check_tutorial(printed):
    def numbers(pattern):
        return map(float, re.search(pattern.replace("#", r"(-?[\d.]+)"), printed).groups())

    ml_missed, active = numbers("ML: # of # missed")
    missed, false_alarms = numbers(r"Learnt: # of \d+ missed, # false")
    assert 0.05 < ml_missed / active < 0.2 and missed + false_alarms < 0.01 * active
    (noise,) = numbers("noise variance +#")
    assert 8 < noise < 12
    (rate,) = numbers("false-alarm rate of #")
    assert 0.0004 < rate < 0.0025
    packets, senders = numbers("# packets from # senders")
    assert packets >= senders - 1 > 5
    messages = re.findall(r"device (\d+): meter (\d+) ok", printed)
    assert len(messages) == 3 and all(int(device) == int(text) for device, text in messages)
    fixed, tracked = numbers("# with the old CSI, # when tracking")
    assert tracked < 1 and fixed > 5
