{
  'variables': {
    # 'shared' runs on the system's libssl.so.3; 'static' links libssl.a into the addon.
    'libssl_linkage%': 'shared',
    'libssl_werror%': 'false',
  },
  'targets': [
    {
      'target_name': 'libssl_<(libssl_linkage)',
      'sources': ['<!@(find native -name "*.cc" | sort)'],
      'include_dirs': ['native', '<!(node -p "require(\'node-addon-api\').include_dir")'],
      'defines': ['NAPI_VERSION=8', 'NAPI_CPP_EXCEPTIONS', 'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS'],
      'cflags_cc!': ['-fno-exceptions', '-std=gnu++20'],
      'cflags_cc': ['-std=gnu++17', '-fvisibility=hidden', '-Wall', '-Wextra', '<!@(pkg-config --cflags openssl)'],
      'ldflags': ['-Wl,-z,nodelete', '-Wl,-z,now'],
      'libraries': ['<!@(pkg-config --libs openssl)'],
    },
  ],
}
