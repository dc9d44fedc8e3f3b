"""Mean qualities of the top 50, from the appendix of "Flexibly Mining Better Subgroups" by
Hoang-Vu Nguyen and Jilles Vreeken. A dash is a method that they did not apply.
"""

CREDIT = 'H.-V. Nguyen and J. Vreeken, "Flexibly Mining Better Subgroups"'

_TABLES = {
    "wracc": """
                  flexi  sum   ef    ew    sd    ud    roc
        adult     0.08   0.07  0.07  0.07  0.07  0.06  0.07
        bank      0.04   0.03  0.02  0.03  0.02  0.02  0.02
        bike      0.06   0.04  0.04  0.04  0.06  0.04  0.05
        covertype 0.12   0.11  0.04  0.08  0.04  0.05  0.04
        drive     0.11   0.08  0.03  0.08  0.05  0.06  0.05
        gesture   0.10   0.08  0.03  0.09  0.07  0.04  0.04
        letter    0.08   0.05  0.02  0.03  0.05  0.04  0.04
        network   0.18   0.13  0.10  0.12  0.14  0.12  0.14
        satimage  0.15   0.11  0.03  0.05  0.09  0.04  0.05
        turkiye   0.11   0.11  0.10  0.10  0.10  0.10  0.10
        year      0.12   0.08  0.06  0.06  0.07  0.06  0.07
    """,
    "zscore": """
                  flexi   sum     ef      ew      ud      roc
        adult     89.44   82.14   82.14   86.04   79.62   82.14
        bank      78.76   69.54   72.45   71.39   66.40   72.45
        bike      68.61   50.44   57.54   50.24   56.25   61.50
        covertype 434.97  328.43  356.44  249.49  288.29  384.48
        drive     120.33  86.64   69.57   46.93   44.43   40.80
        gesture   38.09   31.38   35.32   33.55   31.42   44.01
        letter    47.11   41.90   43.82   39.97   40.77   44.17
        naval     28.20   23.60   22.92   22.50   22.61   32.25
        network   135.09  129.38  133.60  114.78  110.45  145.91
        satimage  50.28   35.23   39.32   41.94   39.42   44.16
        turkiye   14.56   9.53    9.53    9.54    7.10    12.37
        year      88.57   57.59   47.93   53.50   50.40   60.31
    """,
    "kl": """
                  flexi  sum   ef    ew    sd    ipd   roc
        adult     0.52   0.20  0.19  0.16  -     0.02  -
        bank      0.52   0.24  0.32  0.17  -     0.03  -
        bike      0.50   0.26  0.34  0.35  -     0.05  -
        covertype 0.53   0.23  0.34  0.40  -     0.24  -
        drive     0.53   0.22  0.34  0.45  0.47  0.22  0.33
        gesture   0.53   0.22  0.33  0.33  0.50  0.31  0.33
        letter    0.52   0.43  0.43  0.47  0.43  0.06  0.43
        network   0.53   0.29  0.36  0.29  -     0.11  -
        satimage  0.53   0.28  0.37  0.48  0.45  0.26  0.37
        turkiye   0.53   0.50  0.50  0.50  -     0.15  -
        year      0.53   0.23  0.24  0.22  0.21  0.22  0.39
    """,
    "hd": """
                  flexi  sum   ef    ew    sd    ipd   roc
        adult     0.29   0.26  0.26  0.26  -     0.22  -
        bank      0.29   0.13  0.16  0.23  -     0.26  -
        bike      0.27   0.10  0.14  0.22  -     0.25  -
        covertype 0.30   0.30  0.22  0.21  -     0.27  -
        drive     0.29   0.08  0.14  0.28  0.29  0.30  0.14
        gesture   0.29   0.08  0.14  0.30  0.27  0.30  0.14
        letter    0.29   0.21  0.21  0.25  0.24  0.25  0.28
        network   0.29   0.22  0.22  0.21  -     0.25  -
        satimage  0.29   0.11  0.16  0.24  0.23  0.23  0.17
        turkiye   0.29   0.26  0.26  0.26  -     0.26  -
        year      0.29   0.25  0.12  0.14  0.14  0.22  0.15
    """,
    "qr": """
                  flexi   sum     ef     ew     ipd
        adult     110.35  20.1    8.19   8.58   25.38
        bank      41.71   13.02   19.60  24.54  27.63
        bike      1.77    0.49    0.61   0.69   0.75
        covertype 185.72  110.51  76.58  71.95  98.52
        drive     6.37    3.94    2.64   3.76   4.22
        gesture   3.25    0.82    1.13   2.58   2.86
        letter    0.59    0.35    0.36   0.41   0.44
        naval     0.57    0.18    0.21   0.26   0.28
        network   25.72   12.37   17.63  16.34  14.34
        satimage  3.57    1.23    2.20   1.94   2.11
        turkiye   1.03    0.85    0.77   0.83   0.83
        year      271.98  69.41   73.07  55.95  149.43
    """,
}


def printed_qualities(measure: str, name: str) -> dict[str, str]:
    """By method, with the paper's digits. Empty for a set that is not the paper's."""
    methods, *rows = (line.split() for line in _TABLES[measure].strip().splitlines())
    return {
        method: value
        for row in rows
        if row[0] == name
        for method, value in zip(methods, row[1:], strict=True)
        if value != "-"
    }
