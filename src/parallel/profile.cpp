#include "throng/parallel/profile.hpp"

#include "throng/parallel/petsc.hpp"

namespace throng {
namespace {

struct Name {
  const char* key;
  const char* event;
  bool absorbs = false;
};

constexpr std::array names{Name{"setup", "ThrongSetup"},
                           Name{"residual", "ThrongResidual"},
                           Name{"assembly", "ThrongAssembly"},
                           Name{"factorisation", "ThrongFactor"},
                           Name{"step", "ThrongStep"},
                           Name{"precompute_qr", "ThrongPriorQR", true},
                           Name{"precompute_cholesky", "ThrongPriorChol", true},
                           Name{"refinement", "ThrongRefine"},
                           Name{"estimate", "ThrongEstimate", true},
                           Name{"output", "ThrongOutput"}};

}  // namespace

Profile::Timer::Timer(Profile& profile, Phase phase) {
  if (!profile.open_.empty() && names[profile.open_.back()].absorbs) return;
  profile_ = &profile;
  profile.charge();
  profile.open_.push_back(static_cast<std::size_t>(phase));
  PetscLogEventBegin(profile.events_[profile.open_.back()], 0, 0, 0, 0);
}

Profile::Timer::~Timer() {
  if (profile_ == nullptr) return;
  PetscLogEventEnd(profile_->events_[profile_->open_.back()], 0, 0, 0, 0);
  profile_->charge();
  profile_->open_.pop_back();
}

Profile::Profile() {
  static_assert(names.size() == phases);
  for (std::size_t p = 0; p < phases; ++p) {
    THRONG_PETSC(PetscLogEventRegister(names[p].event, PETSC_OBJECT_CLASSID, &events_[p]));
  }
}

void Profile::charge() {
  const double now = MPI_Wtime();
  if (!open_.empty()) seconds_[open_.back()] += now - mark_;
  mark_ = now;
}

std::map<std::string, double> Profile::seconds(const Comm& comm) const {
  auto slowest = seconds_;
  comm.max(slowest);
  std::map<std::string, double> result;
  for (std::size_t p = 0; p < phases; ++p) result[names[p].key] = slowest[p];
  return result;
}

}  // namespace throng
