"""Fill the cache of kernels, so that the tests' workers do not each compile the same ones."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from secest_ros import jit
from secest_ros.estimation.linear import subset_search
from secest_ros.estimation.linear.enclosure_search import kernels_for
from secest_ros.estimation.nonlinear import nonlinear_solver
from secest_ros.model import summaries
from secest_ros.model.means import mean_errors
from secest_ros.odometry import archive


def compile_boxes() -> None:
    for n in subset_search.BOX_LIMITS:
        jit.prepare(subset_search.load('boxes').kernels, len, n)
    jit.prepare(archive.KERNELS, len)


def compile_others() -> None:
    boxes = subset_search.load('boxes').kernels
    linear = [
        kernel
        for name in subset_search.SEARCHES
        for kernel in kernels_for(subset_search.load(name), 2)
    ]
    kernels = [mean_errors, *linear, *summaries.KERNELS, *nonlinear_solver.KERNELS]
    jit.prepare([kernel for kernel in kernels if kernel not in boxes], len)


if __name__ == '__main__':
    with ProcessPoolExecutor(1, get_context('spawn')) as pool:
        boxes = pool.submit(compile_boxes)
        compile_others()
        boxes.result()
