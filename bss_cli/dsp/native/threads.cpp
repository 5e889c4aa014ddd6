// A small thread pool. OpenMP is missing from Apple's compiler, and its idle threads spin for so long
// that several bss processes on one machine starve each other.
#include <pthread.h>
#include <sched.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "support.hpp"

namespace {

// Long enough to bridge the Python between two kernels of one iteration.
constexpr auto SPIN = std::chrono::microseconds(300);
constexpr unsigned ALL_CHUNKS = (1u << CHUNKS) - 1;

std::atomic<Index> wanted_threads{1};

class Pool {
  public:
    void run(const std::function<void(Index)>& chunk) {
        std::unique_lock<std::mutex> owner(in_use, std::try_to_lock);
        if (!owner || wanted_threads <= 1) {
            for (Index index = 0; index < CHUNKS; ++index) chunk(index);
            return;
        }
        while (Index(workers.size()) + 1 < std::min(wanted_threads.load(), CHUNKS)) {
            workers.emplace_back(&Pool::serve, this, workers.size() + 1);
            avoided_core = -1;
        }
        avoid_this_core();
        job = &chunk;
        finished = 0;
        {
            std::lock_guard<std::mutex> lock(sleeping);
            open = ALL_CHUNKS;
        }
        woken.notify_all();
        take_chunks(0);
        while (finished < CHUNKS) std::this_thread::yield();
    }

  private:
    // Linux tends to wake a thread on the core of its waker, where the two would only take turns.
    void avoid_this_core() {
#if defined(__linux__)
        const int core = sched_getcpu();
        cpu_set_t others;
        if (core < 0 || core == avoided_core || sched_getaffinity(0, sizeof others, &others)) return;
        avoided_core = core;
        CPU_CLR(core, &others);
        for (std::thread& worker : workers) pthread_setaffinity_np(worker.native_handle(), sizeof others, &others);
#endif
    }

    // A thread does its own share first, whose bins are still in its cache. It then helps from the others' ends.
    void take_chunks(Index rank) {
        const Index threads = std::clamp(wanted_threads.load(), Index(1), CHUNKS);
        const Index first = rank * CHUNKS / threads, own = (rank + 1) * CHUNKS / threads - first;
        for (Index turn = 0; turn < CHUNKS; ++turn) {
            const Index index = (first + (turn < own ? turn : CHUNKS - 1 - (turn - own))) % CHUNKS;
            if (open.fetch_and(~(1u << index)) >> index & 1) (*job)(index), ++finished;
        }
    }

    void serve(Index rank) {
        const auto has_work = [&] { return open && rank < wanted_threads; };
        for (;;) {
            const auto until = std::chrono::steady_clock::now() + SPIN;
            while (!has_work() && std::chrono::steady_clock::now() < until) std::this_thread::yield();
            if (!has_work()) {
                std::unique_lock<std::mutex> lock(sleeping);
                woken.wait(lock, has_work);
            }
            take_chunks(rank);
        }
    }

    std::mutex in_use, sleeping;
    std::condition_variable woken;
    const std::function<void(Index)>* job = nullptr;
    std::atomic<unsigned> open{0};  // a bit for each chunk that no thread has taken
    std::atomic<Index> finished{CHUNKS};
    std::vector<std::thread> workers;
    int avoided_core = -1;
};

// Never freed, since its threads outlive static destructors. A forked child has none of them: it starts anew.
Pool* pool = (pthread_atfork(nullptr, nullptr, [] { pool = new Pool; }), new Pool);

}  // namespace

void run_chunks(const std::function<void(Index)>& chunk) { pool->run(chunk); }

KERNEL void set_threads(Index count) { wanted_threads = count; }

KERNEL Index processor_has_avx2() {
#if defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return false;
#endif
}
