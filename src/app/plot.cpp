#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "commands.hpp"

namespace throng {
namespace {

namespace fs = std::filesystem;

/// The folder that holds the package: beside the program in a build tree, or where it is installed.
std::string package_folder() {
  const fs::path here = fs::read_symlink("/proc/self/exe").parent_path();
  for (const fs::path& folder : {here / "python", here / THRONG_PYTHON_FOLDER}) {
    if (fs::is_directory(folder / "throng" / "plot")) return folder.lexically_normal();
  }
  throw MachineError("the Python package throng is missing from " +
                     (here / THRONG_PYTHON_FOLDER).lexically_normal().string());
}

}  // namespace

void plot_command(std::span<const std::string> words) {
  const char* chosen = std::getenv("THRONG_PYTHON");
  const char* inherited = std::getenv("PYTHONPATH");
  const std::string python = chosen != nullptr ? chosen : THRONG_PYTHON;
  const std::string path =
      package_folder() + (inherited != nullptr ? std::string(":") + inherited : "");
  setenv("PYTHONPATH", path.c_str(), 1);
  setenv("PYTHONSAFEPATH", "1", 1);           // Import nothing from the user's folder,
  setenv("PYTHONDONTWRITEBYTECODE", "1", 1);  // and leave nothing in ours.

  std::vector<std::string> command{python, "-m", "throng.plot"};
  command.insert(command.end(), words.begin() + 1, words.end());
  std::vector<char*> pointers;
  pointers.reserve(command.size() + 1);
  for (std::string& word : command) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  execvp(python.c_str(), pointers.data());
  throw MachineError("cannot start " + python + ": " + std::strerror(errno) +
                     "; set THRONG_PYTHON to a Python that has matplotlib and h5py");
}

}  // namespace throng
