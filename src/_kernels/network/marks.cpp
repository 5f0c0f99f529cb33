#include "network/marks.hpp"

#include <cstring>
#include <utility>

namespace epirisk {
namespace {

uint64_t depth_of(const Version* version) { return version ? version->depth : 0; }

const Version* common_ancestor(const Version* one, const Version* other) {
  while (one != other) {
    const Version*& deeper = depth_of(one) >= depth_of(other) ? one : other;
    deeper = deeper->parent.get();
  }
  return one;
}

}  // namespace

Version::Version(std::shared_ptr<Version> before, std::vector<Change> made)
    : parent(std::move(before)),
      changes(std::move(made)),
      depth(depth_of(parent.get()) + changes.size()) {}

// Releasing a long line of ancestors by recursion would overflow the stack, so the outermost
// destructor on a thread releases them in a loop.
Version::~Version() {
  thread_local std::shared_ptr<Version>* handed_back = nullptr;
  if (handed_back) {
    *handed_back = std::move(parent);
    return;
  }
  std::shared_ptr<Version> next = std::move(parent);
  handed_back = &next;
  while (next) std::exchange(next, nullptr).reset();
  handed_back = nullptr;
}

void Marks::flip(const std::vector<Change>& changes) {
  uint8_t* const marks = &marks_[0];
  constexpr size_t kAhead = 24;
  const Change* const last = changes.data() + changes.size();
  for (const Change* change = changes.data(); change != last; ++change) {
    if (last - change > static_cast<std::ptrdiff_t>(kAhead))
      prefetch(&marks[change[kAhead].person]);
    marks[change->person] ^= change->flipped;
  }
}

void Marks::open(const std::shared_ptr<Version>& version, bool to_keep) {
  const Version* shared = common_ancestor(shown_.get(), version.get());
  const uint64_t undoing = unsaved_.size() + depth_of(shown_.get()) - depth_of(shared);
  if (lost_ || undoing > clearing_cost() + depth_of(shared)) {
    std::memset(&marks_[0], 0, size_);
    shared = nullptr;
  } else {
    flip(unsaved_);
    for (const Version* v = shown_.get(); v != shared; v = v->parent.get()) flip(v->changes);
  }
  for (const Version* v = version.get(); v != shared; v = v->parent.get()) flip(v->changes);
  shown_ = version;
  unsaved_.clear();
  lost_ = false;
  most_unsaved_ = to_keep ? SIZE_MAX : clearing_cost() + depth_of(version.get());
}

std::shared_ptr<Version> Marks::save() {
  if (!unsaved_.empty()) shown_ = std::make_shared<Version>(shown_, unsaved_);
  unsaved_.clear();
  return shown_;
}

}  // namespace epirisk
