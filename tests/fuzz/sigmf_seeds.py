"""Writes small SigMF headers and archives into the folder that is named."""

import io
import json
import sys
import tarfile
from pathlib import Path

folder = Path(sys.argv[1])
recording = json.dumps({
    "global": {"core:datatype": "ci16_le", "core:version": "1.2.0", "core:num_channels": 2,
               "core:dataset": "a.sigmf-data", "core:trailing_bytes": 8, "core:offset": 0,
               "core:sample_rate": 1e6, "grantfree:full_scale": 2},
    "captures": [{"core:sample_start": 0, "core:global_index": 5, "core:frequency": 1e9},
                 {"core:sample_start": 50, "core:global_index": 70, "core:header_bytes": 16}],
    "annotations": [{"core:sample_start": 3, "core:sample_count": 4}]})
collection = json.dumps({"collection": {"core:version": "1.2.0",
                                        "core:streams": [{"name": "a", "hash": "00"}]}})
(folder / "recording").write_text(recording)
(folder / "collection").write_text(collection)
for form in [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT]:
    with tarfile.open(folder / f"archive{form}", "w", format=form) as archive:
        for name, text in [("meta", recording), ("data", "xy" * 240), ("collection", collection)]:
            entry = tarfile.TarInfo(f"{'long' * 30}/a.sigmf-{name}")
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
