import qmcstudy as qs


def plain(sequence, dimension, n):
    return qs.points(sequence, dimension, n, randomisation="none")
