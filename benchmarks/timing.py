import time


def fastest_s(function, repeats=7):
    """Processor time of the quickest of some runs, after one to warm up."""
    function()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)
