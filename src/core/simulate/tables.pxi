# Walker's alias tables, which draw from a discrete law with one random number and no branch.

from libc.stdint cimport uint32_t

# A table leaves out the counts that are less likely than this, beside its likeliest. Its own
# resolution is 2e-10 of the mean chance.
cdef double NEGLIGIBLE = 1e-12


cdef struct Slot:
    uint32_t keep  # in units of 2^-32, the chance that a slot stands for itself
    uint32_t alias


cdef void level_out(Slot* slots, double* chances, Py_ssize_t size,
                    Py_ssize_t* queue) noexcept nogil:
    """Top up every light slot from a heavy one. The chances average 1, and are overwritten."""
    cdef Py_ssize_t i, light, heavy, lights = 0, heavies = size
    for i in range(size):  # light slots stack up from the front, heavy ones from the back
        slots[i] = Slot(0, <uint32_t>i)
        if chances[i] < 1:
            queue[lights] = i
            lights += 1
        else:
            heavies -= 1
            queue[heavies] = i
    while lights > 0 and heavies < size:
        lights -= 1
        light, heavy = queue[lights], queue[heavies]
        slots[light] = Slot(<uint32_t>(fmax(chances[light], 0) * 2.0 ** 32), <uint32_t>heavy)
        chances[heavy] -= 1 - chances[light]
        if chances[heavy] < 1:
            heavies += 1
            queue[lights] = heavy
            lights += 1


cdef inline uint32_t pick(const Slot* slots, uint64_t size, uint64_t random) noexcept nogil:
    # The slot, and after the point the place within it.
    cdef uint64_t fixed = (random >> 32) * size + ((<uint32_t>random * size) >> 32)
    cdef uint32_t i = fixed >> 32, other = <uint32_t>fixed >= slots[i].keep
    return i + other * (slots[i].alias - i)  # by arithmetic: no branch could predict it


cdef void fill_random(uint64_t* out, Py_ssize_t count, bitgen_t* rng) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = rng.next_uint64(rng.state)


cdef void fill_quickly(uint64_t* out, Py_ssize_t count, bitgen_t* rng) noexcept nogil:
    """By Doty-Humphrey's SFC64, from a state that `rng` draws. NumPy has that generator too, but a
    call for each number takes several times as long as the number."""
    cdef uint64_t a = rng.next_uint64(rng.state), b = rng.next_uint64(rng.state)
    cdef uint64_t c = rng.next_uint64(rng.state), number
    cdef Py_ssize_t i
    for i in range(count):
        number = a + b + <uint64_t>i
        a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + number
        out[i] = number


cdef inline Py_ssize_t most_slots(double variance) noexcept nogil:
    """Enough for a Poisson or a binomial count."""
    return <Py_ssize_t>(16 * sqrt(variance)) + 24


cdef struct CountTable:
    uint32_t first, size  # of its slots
    int64_t least  # the count that the first stands for


cdef class CountTables(Scratch):
    """One table for each of several independent counts."""

    cdef CountTable* tables
    cdef Slot* slots
    cdef double* chances
    cdef Py_ssize_t* queue
    cdef Py_ssize_t count, used

    def __init__(self, Py_ssize_t count, Py_ssize_t slots, double largest_variance):
        self.tables = <CountTable*>self.allocate(count * sizeof(CountTable))
        self.slots = <Slot*>self.allocate(slots * sizeof(Slot))
        self.chances = self.doubles(most_slots(largest_variance))
        self.queue = <Py_ssize_t*>self.allocate(most_slots(largest_variance) * sizeof(Py_ssize_t))

    cdef void add_poisson(self, double mean) noexcept nogil:
        self.add(mean, 0, <int64_t>mean, most_slots(mean))

    cdef void add_binomial(self, double trials, double p) noexcept nogil:
        """For p up to 1/2."""
        cdef double odds = p / (1 - p)
        self.add(trials * odds, odds, <int64_t>((trials + 1) * p), most_slots(trials * p * (1 - p)))

    cdef void add(self, double a, double b, int64_t mode, Py_ssize_t most) noexcept nogil:
        """The law in which P(x + 1) / P(x) = (a - b x) / (x + 1)."""
        cdef int64_t least = mode
        cdef Py_ssize_t size = 0
        cdef double chance = 1, total = 0
        while least > 0 and chance > NEGLIGIBLE:
            chance *= least / (a - b * (least - 1))
            least -= 1
        while size < most and (chance > NEGLIGIBLE or least + size <= mode):
            self.chances[size] = chance
            total += chance
            chance *= (a - b * (least + size)) / (least + size + 1)
            size += 1
        rescale(self.chances, size / total, size)
        level_out(self.slots + self.used, self.chances, size, self.queue)
        self.tables[self.count] = CountTable(<uint32_t>self.used, <uint32_t>size, least)
        self.count += 1
        self.used += size

    cdef int64_t draw(self, int64_t* out, bitgen_t* rng) noexcept nogil:
        """Each count in turn; and their total. In batches, so that cache misses overlap."""
        cdef uint64_t[256] random
        cdef Py_ssize_t i, batch, done = 0
        cdef int64_t drawn, total = 0
        cdef const CountTable* table = self.tables
        cdef const Slot* slots = self.slots
        while done < self.count:
            batch = min(self.count - done, 256)
            fill_quickly(random, batch, rng)
            for i in range(batch):
                drawn = table.least + pick(slots + table.first, table.size, random[i])
                out[done + i], total, table = drawn, total + drawn, table + 1
            done += batch
        return total
