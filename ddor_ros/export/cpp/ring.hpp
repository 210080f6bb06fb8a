// A queue from one thread to one other, without locks. Its places are made once and used again.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <vector>

namespace DDOR_PACKAGE {

template <class Item> class Ring {
  public:
    explicit Ring(std::size_t size, const Item &blank = {}) : items_(size, blank) {}

    // The writer fills the next place, if there is one, and then pushes it.
    Item *next() { return pushed_ - popped_ < items_.size() ? &at(pushed_) : nullptr; }
    void push() { ++pushed_; }
    void withdraw_all() { withdrawn_ = pushed_.load(); }

    // The reader looks at the oldest, if there is one, and then pops it.
    Item *oldest() {
        popped_ = std::max(popped_.load(), withdrawn_.load());
        return popped_ != pushed_ ? &at(popped_) : nullptr;
    }
    void pop() { ++popped_; }

  private:
    Item &at(std::size_t count) { return items_[count % items_.size()]; }

    std::vector<Item> items_;
    std::atomic<std::size_t> pushed_{0}, popped_{0}, withdrawn_{0};
};

} // namespace DDOR_PACKAGE
