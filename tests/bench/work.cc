// The timed system calls of `make bench`. An interpreter would add more time than most of them
// take.
//
//   bench_work ACTION PATH COUNT [ROUNDS]
//
// Each action checks what it gets, and prints the seconds that it took. A tree has COUNT files,
// a hundred to a directory. A large file has COUNT MiB.
#include <dirent.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <cstring>
#include <functional>
#include <map>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "roamfs/result.h"
#include "roamfs/unique_fd.h"

namespace roamfs::bench {
namespace {

constexpr std::size_t kFileBytes = 4096;
constexpr std::size_t kFilesPerDirectory = 100;
constexpr std::size_t kBlockBytes = 1 << 20;

struct Job {
  std::string path;
  std::size_t count = 0;
  std::size_t rounds = 1;

  std::string directory(std::size_t file) const {
    return path + "/d" + std::to_string(file / kFilesPerDirectory);
  }
  std::vector<std::string> files() const {
    std::vector<std::string> names;
    for (std::size_t n = 0; n < count; ++n)
      names.push_back(directory(n) + "/f" + std::to_string(n));
    return names;
  }
};

void require(bool holds, const std::string& path) {
  if (!holds) throw std::runtime_error(last_system_error(path).message);
}

void expect(bool holds, const std::string& path) {
  if (!holds) throw std::runtime_error(path + " is not as it was written");
}

template <typename Work>
void timed(const Work& work) {
  const auto began = std::chrono::steady_clock::now();
  work();
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - began;
  std::printf("%.6f\n", took.count());
}

// Calls `work` with the number and path of each file, in each round.
template <typename Work>
void time_each_file(const Job& job, const Work& work) {
  const std::vector<std::string> files = job.files();
  timed([&] {
    for (std::size_t round = 0; round < job.rounds; ++round) {
      for (std::size_t n = 0; n < files.size(); ++n) work(n, files[n]);
    }
  });
}

// Content starts with a mark that says which file or block it is, and which edition of it.
void mark(std::span<char> bytes, std::size_t number, char edition) {
  bytes[0] = edition;
  std::memcpy(&bytes[1], &number, sizeof number);
}

bool is_marked(std::span<const char> bytes, std::size_t number, char edition) {
  return bytes[0] == edition && std::memcmp(&bytes[1], &number, sizeof number) == 0 &&
         bytes.back() == 'x';
}

void make_directories(const Job& job) {
  require(::mkdir(job.path.c_str(), 0755) == 0, job.path);
  for (std::size_t n = 0; n < job.count; n += kFilesPerDirectory) {
    require(::mkdir(job.directory(n).c_str(), 0755) == 0, job.directory(n));
  }
}

void write_files(const Job& job, char edition, std::size_t size) {
  std::string bytes(kFileBytes, 'x');
  time_each_file(job, [&](std::size_t n, const std::string& path) {
    const int fd = ::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0644);
    mark(bytes, n, edition);
    require(fd >= 0 &&
                (size == 0 || ::write(fd, bytes.data(), size) == static_cast<ssize_t>(size)) &&
                ::close(fd) == 0,
            path);
  });
}

void read_files(const Job& job, char edition) {
  std::string bytes(kFileBytes, '\0');
  time_each_file(job, [&](std::size_t n, const std::string& path) {
    const UniqueFd fd(::open(path.c_str(), O_RDONLY));
    require(fd && ::read(fd.get(), bytes.data(), kFileBytes) == kFileBytes, path);
    expect(is_marked(bytes, n, edition), path);
  });
}

void stat_file(std::size_t /*number*/, const std::string& path) {
  struct stat status {};
  require(::stat(path.c_str(), &status) == 0, path);
  expect(S_ISREG(status.st_mode), path);
}

void remove_file(std::size_t /*number*/, const std::string& path) {
  require(::unlink(path.c_str()) == 0, path);
}

void list_directories(const Job& job) {
  timed([&] {
    for (std::size_t round = 0; round < job.rounds; ++round) {
      std::size_t found = 0;
      for (std::size_t n = 0; n < job.count; n += kFilesPerDirectory) {
        DIR* const dir = ::opendir(job.directory(n).c_str());
        require(dir != nullptr, job.directory(n));
        while (const dirent* entry = ::readdir(dir)) found += entry->d_name[0] == 'f' ? 1 : 0;
        ::closedir(dir);
      }
      expect(found == job.count, job.path);
    }
  });
}

// The time leaves out the open and the close, in which a client may copy or store the file.
void write_large(const Job& job) {
  const int fd = ::open(job.path.c_str(), O_WRONLY | O_CREAT, 0644);
  require(fd >= 0, job.path);
  std::string block(kBlockBytes, 'x');
  timed([&] {
    for (std::size_t n = 0; n < job.count; ++n) {
      mark(block, n, 'L');
      require(::write(fd, block.data(), kBlockBytes) == kBlockBytes, job.path);
    }
  });
  require(::close(fd) == 0, job.path);
}

// Prints the time to the first byte, and then the time for the rest.
void read_large(const Job& job) {
  std::string block(kBlockBytes, '\0');
  UniqueFd fd;
  timed([&] {
    fd = UniqueFd(::open(job.path.c_str(), O_RDONLY));
    require(fd && ::pread(fd.get(), block.data(), 1, 0) == 1, job.path);
  });
  timed([&] {
    for (std::size_t n = 0; n < job.count; ++n) {
      require(::read(fd.get(), block.data(), kBlockBytes) == kBlockBytes, job.path);
      expect(is_marked(block, n, 'L'), job.path);
    }
  });
}

void map_large(const Job& job, bool writes) {
  const int fd = ::open(job.path.c_str(), writes ? O_RDWR : O_RDONLY);
  const std::size_t size = job.count * kBlockBytes;
  void* const area =
      ::mmap(nullptr, size, PROT_READ | (writes ? PROT_WRITE : 0), MAP_SHARED, fd, 0);
  require(area != MAP_FAILED, job.path);
  std::string block(kBlockBytes, 'x');
  timed([&] {
    for (std::size_t n = 0; n < job.count; ++n) {
      char* const there = static_cast<char*>(area) + n * kBlockBytes;
      mark(block, n, writes ? 'L' : '\0');
      std::memcpy(writes ? there : block.data(), writes ? block.data() : there, kBlockBytes);
      expect(is_marked(block, n, 'L'), job.path);
    }
  });
  require(::munmap(area, size) == 0 && ::close(fd) == 0, job.path);
}

void run(std::span<char*> words) {
  const std::map<std::string, std::function<void(const Job&)>> actions{
      {"mkdirs", [](const Job& job) { timed([&] { make_directories(job); }); }},
      {"touch", [](const Job& job) { write_files(job, 'A', 0); }},
      {"create", [](const Job& job) { write_files(job, 'A', kFileBytes); }},
      {"edit", [](const Job& job) { write_files(job, 'B', kFileBytes); }},
      {"read", [](const Job& job) { read_files(job, 'A'); }},
      {"read-edited", [](const Job& job) { read_files(job, 'B'); }},
      {"stat", [](const Job& job) { time_each_file(job, stat_file); }},
      {"remove", [](const Job& job) { time_each_file(job, remove_file); }},
      {"readdir", list_directories},
      {"write-large", write_large},
      {"read-large", read_large},
      {"map-write", [](const Job& job) { map_large(job, true); }},
      {"map-read", [](const Job& job) { map_large(job, false); }}};
  if (words.size() < 4 || !actions.contains(words[1])) {
    throw std::runtime_error("usage: bench_work ACTION PATH COUNT [ROUNDS]");
  }
  actions.at(words[1])(
      {words[2], std::stoul(words[3]), words.size() > 4 ? std::stoul(words[4]) : 1});
}

}  // namespace
}  // namespace roamfs::bench

int main(int argc, char** argv) {
  try {
    roamfs::bench::run(std::span(argv, argc));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "bench_work: %s\n", error.what());
    return 1;
  }
}
