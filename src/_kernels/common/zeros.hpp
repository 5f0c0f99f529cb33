// Clearing gigabytes takes seconds, so it must hear Ctrl-C too.
#pragma once

#include <algorithm>
#include <vector>

#include "common/threads.hpp"

namespace epirisk {

template <class T>
void assign_zeros(std::vector<T>& items, size_t count, Cancel& cancel) {
  constexpr size_t kChunk = (1 << 22) / sizeof(T);
  items.clear();
  items.reserve(count);
  for (; count - items.size() > kChunk; cancel.check()) items.resize(items.size() + kChunk);
  items.resize(count);
}

}  // namespace epirisk
